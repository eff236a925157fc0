import type { HttpProducer } from '../access/http-producer.ts';

interface Bucket {
  tokens: number;
  updatedAt: number;
}

/** The rate limits are shared by the whole instance. A worker has to ask its primary, and so gets a promise. */
export interface RateLimits {
  take(name: string, perSecond: number, count: number): number | Promise<number>;
}

/** A token bucket for each name. A bucket holds one second's worth of tokens. */
export class RateLimiter implements RateLimits {
  readonly #buckets = new Map<string, Bucket>();

  /**
   * Takes `count` tokens and returns 0, or takes none and returns the whole seconds to wait. A batch that is larger
   * than the bucket passes when the bucket is full, and leaves the bucket in debt.
   */
  take(name: string, perSecond: number, count: number, now = performance.now()): number {
    const bucket = this.#buckets.get(name) ?? { tokens: perSecond, updatedAt: now };
    this.#buckets.set(name, bucket);
    bucket.tokens = Math.min(perSecond, bucket.tokens + ((now - bucket.updatedAt) / 1000) * perSecond);
    bucket.updatedAt = now;

    const lacking = Math.min(count, perSecond) - bucket.tokens;
    if (lacking > 0) return Math.ceil(lacking / perSecond);
    bucket.tokens -= count;
    return 0;
  }
}

/**
 * Takes `count` events from a producer's allowance and gives 0, or gives the whole seconds until it could. HTTP and the listener
 * draw on the allowance for `track`. Validating, which stores nothing, has one of its own.
 */
export async function takeAllowance(
  { principal, rateLimit }: HttpProducer,
  count: number,
  rateLimits: RateLimits,
  purpose: 'track' | 'validate' = 'track',
): Promise<number> {
  return rateLimit === undefined ? 0 : rateLimits.take(`${purpose}/${principal.name}`, rateLimit, count);
}
