/**
 * Caches the bearer tokens with which the gateway itself logs in elsewhere. A token is renewed before it expires, and
 * is shared by everything that logs in with the same settings.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { renewals } from './renewals.ts';

/**
 * A token is renewed after this share of its lifetime. A session on a broker ends when its token expires, so every
 * token that is handed out should have a good part of its life left.
 */
const RENEW_AT_SHARE = 0.5;
const RETRY_MS = 1000;
/** While the old token still works, no caller waits longer than this for a new token. */
const PATIENCE_MS = 500;
/** Providers limit or bill their tokens, so a refused token is not replaced until it is this old. */
const MIN_AGE_TO_REPLACE_MS = 10_000;

export interface Token {
  readonly value: string;
  readonly lifetimeMs: number;
}

export class TokenCache {
  static readonly #all = new LRUCache<string, TokenCache>({ max: 1000 });
  /** The newest token. Its times are on the wall clock, which keeps running while a machine is suspended. */
  #current: { readonly value: string; readonly askedAt: number; readonly expiresAt: number } | undefined;
  #renewAt = 0;
  #isFailing = false;
  /** The newest attempt to fetch a token. It may be under way, or may have succeeded or failed. */
  #attempt: Promise<string> | undefined;

  /** Equal settings get the same cache, so a token outlasts a snapshot. */
  static of<Settings>(settings: Settings, fetchToken: (settings: Settings) => Promise<Token>): TokenCache {
    const key = JSON.stringify(settings);
    const cache = TokenCache.#all.get(key) ?? new TokenCache(() => fetchToken(settings));
    TokenCache.#all.set(key, cache);
    return cache;
  }

  private constructor(private readonly fetchToken: () => Promise<Token>) {}

  /** Returns a valid token. Rejects only if the cached token is missing or expired, and no new token can be fetched. */
  async get(): Promise<string> {
    const current = this.#current;
    const isValid = current !== undefined && Date.now() < current.expiresAt;
    if (Date.now() < this.#renewAt) return isValid ? current.value : (this.#attempt as Promise<string>);
    this.#attempt = this.#renew();
    if (!isValid) return this.#attempt;
    return Promise.race([this.#attempt.catch(() => current.value), sleep(PATIENCE_MS, current.value)]);
  }

  /** Brings the next renewal forward after a server has refused the token, which may have been withdrawn early. */
  onRefused(): void {
    if (Number.isFinite(this.#renewAt) && this.#current)
      this.#renewAt = Math.min(
        this.#renewAt,
        Math.max(this.#current.askedAt + MIN_AGE_TO_REPLACE_MS, Date.now() + RETRY_MS),
      );
  }

  async #renew(): Promise<string> {
    const askedAt = Date.now();
    this.#renewAt = Number.POSITIVE_INFINITY;
    try {
      const { value, lifetimeMs } = await this.fetchToken();
      this.#current = { value, askedAt, expiresAt: askedAt + lifetimeMs };
      this.#renewAt = askedAt + Math.max(lifetimeMs * RENEW_AT_SHARE, RETRY_MS);
      this.#isFailing = false;
      return value;
    } catch (error) {
      this.#renewAt = Date.now() + RETRY_MS;
      if (this.#current && !this.#isFailing) renewals.emit('failed', (error as Error).message);
      this.#isFailing = true;
      throw error;
    }
  }
}
