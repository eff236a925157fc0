import { createLocalJWKSet, createRemoteJWKSet, type JSONWebKeySet, type JWTVerifyGetKey } from 'jose';
import { UncheckedCredentialError } from '../credential-error.ts';
import type { IdentityProvider } from '../realm.ts';
import { renewals } from '../renewals.ts';

/** The provider is asked at most this often, however many tokens name a key that is not known. */
const REFETCH_MS = 10_000;
/** How long keys stay in use past `jwksCacheMs` while the provider gives no newer ones. */
const OUTAGE_GRACE_MS = 60 * 60_000;

/** Fetches and caches the signing keys (the JWKS) that an identity provider publishes. */
export class ProviderKeys {
  /** The caches belong to the process, so that a new snapshot does not have to fetch the keys again. */
  static readonly #all = new Map<string, ProviderKeys>();
  readonly #remote: ReturnType<typeof createRemoteJWKSet>;
  #known: { readonly keys: JWTVerifyGetKey; readonly fetchedAt: number } | undefined;
  #attempt = { startedAt: Number.NEGATIVE_INFINITY, hasSucceeded: Promise.resolve(false) };

  static of({ jwksUrl, jwksCacheMs }: IdentityProvider): ProviderKeys {
    const id = `${jwksCacheMs} ${jwksUrl}`;
    const keys = ProviderKeys.#all.get(id) ?? new ProviderKeys(jwksUrl, jwksCacheMs);
    ProviderKeys.#all.set(id, keys);
    return keys;
  }

  private constructor(
    private readonly url: string,
    private readonly cacheMs: number,
  ) {
    this.#remote = createRemoteJWKSet(new URL(url));
  }

  /**
   * Returns the keys, and first fetches them if they are stale. Throws an UncheckedCredentialError if no keys are
   * usable.
   */
  async current(): Promise<JWTVerifyGetKey> {
    if (this.#age > this.cacheMs) await this.#fetch();
    if (!this.#known || this.#age > this.cacheMs + OUTAGE_GRACE_MS) throw unavailable();
    return this.#known.keys;
  }

  /** Fetches the keys again, for a token that none of the cached keys has signed. The provider may have a new key. */
  async newest(): Promise<JWTVerifyGetKey> {
    if (!(await this.#fetch())) throw unavailable();
    return this.current();
  }

  get #age(): number {
    return Date.now() - (this.#known?.fetchedAt ?? Number.NEGATIVE_INFINITY);
  }

  #fetch(): Promise<boolean> {
    const startedAt = Date.now();
    if (startedAt - this.#attempt.startedAt >= Math.min(this.cacheMs, REFETCH_MS)) {
      const fetching = this.#remote.reload().then(() => {
        this.#known = { keys: createLocalJWKSet(this.#remote.jwks() as JSONWebKeySet), fetchedAt: startedAt };
        return true;
      });
      const hadSucceeded = this.#attempt.hasSucceeded;
      const hasSucceeded = fetching.catch(async () => {
        if (await hadSucceeded)
          renewals.emit('failed', `the JWKS at ${new URL(this.url).host} could not be fetched`);
        return false;
      });
      this.#attempt = { startedAt, hasSucceeded };
    }
    return this.#attempt.hasSucceeded;
  }
}

function unavailable(): Error {
  return new UncheckedCredentialError('the JWKS could not be fetched');
}
