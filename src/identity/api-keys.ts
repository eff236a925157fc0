import { hash } from 'node:crypto';

const HASH_PREFIX = /^sha256:/i;

/**
 * Finds what an API key stands for. Only digests are kept and compared, so the time that a lookup takes says
 * nothing about any key.
 */
export class ApiKeys<Holder> {
  readonly #byDigest = new Map<string, Holder>();

  /**
   * `id` is the key itself, or the key's digest as `sha256:<hex>`. If the key is already taken, the earlier holder
   * keeps it and is returned.
   */
  add(id: string, holder: Holder): Holder | undefined {
    const digest = HASH_PREFIX.test(id) ? id.replace(HASH_PREFIX, '').toLowerCase() : hash('sha256', id);
    const earlier = this.#byDigest.get(digest);
    if (earlier === undefined) this.#byDigest.set(digest, holder);
    return earlier;
  }

  find(key: string): Holder | undefined {
    return this.#byDigest.get(hash('sha256', key));
  }
}
