/** SASL/OAUTHBEARER: the client sends a JWT, which one of the listener's identity providers must have signed. */
import { isDeepStrictEqual } from 'node:util';
import { errors, type JWTPayload, type JWTVerifyGetKey, type JWTVerifyOptions, jwtVerify } from 'jose';
import { CredentialError, UncheckedCredentialError } from '../credential-error.ts';
import type { IdentityProvider, Realm } from '../realm.ts';
import { NO_REPLY, type SaslExchange } from './exchange.ts';
import { ProviderKeys } from './provider-keys.ts';

/** The first part of a client's message (RFC 7628). The parts are separated by `\x01`. */
const MESSAGE_HEADER = /^n,(?:a=([^,]*))?,$/;
const BEARER = /^auth=Bearer +(\S+)$/i;
/** How far the provider's clock may be off. Kafka's default is the same. */
const CLOCK_SKEW_SECONDS = 30;

export function oauthExchange({ providers }: Realm): SaslExchange {
  return async (token) => {
    const [header = '', ...pairs] = token.toString().split('\x01');
    const [isWellFormed, actingAs] = MESSAGE_HEADER.exec(header) ?? [];
    const jwt = pairs.map((pair) => BEARER.exec(pair)?.[1]).find(Boolean);
    if (!isWellFormed || !jwt) throw new CredentialError('its OAUTHBEARER message is malformed');

    const failures: unknown[] = [];
    for (const provider of providers) {
      try {
        const { name, expiresAt } = await verify(jwt, provider);
        if (actingAs && actingAs !== name) throw new CredentialError('it may not act as someone else');
        const isTrustedIn = (realm: Realm): boolean =>
          realm.providers.some((each) => isDeepStrictEqual(each, provider));
        return {
          reply: NO_REPLY,
          proof: (realm) => (isTrustedIn(realm) ? { ...realm.loginOfExternal(name), expiresAt } : undefined),
        };
      } catch (error) {
        failures.push(error);
      }
    }
    const reasons = failures.map(explain).join('; ');
    throw failures.some((failure) => failure instanceof UncheckedCredentialError)
      ? new UncheckedCredentialError(`its token could not be checked: ${reasons}`)
      : new CredentialError(`its token was refused: ${reasons}`);
  };
}

async function verify(jwt: string, provider: IdentityProvider): Promise<{ name: string; expiresAt: number }> {
  const { issuer, audience, principalClaim } = provider;
  const keys = ProviderKeys.of(provider);
  const options = { issuer, audience, requiredClaims: ['exp'], clockTolerance: CLOCK_SKEW_SECONDS };
  const payload = await verifyWithAny(jwt, await keys.current(), options).catch(async (error) => {
    if (!(error instanceof errors.JWKSNoMatchingKey || isWrongKey(error))) throw error;
    return verifyWithAny(jwt, await keys.newest(), options);
  });
  const name = payload[principalClaim];
  if (typeof name !== 'string' || name === '') throw new CredentialError(`it has no claim ${principalClaim}`);
  // A token that is valid only by the allowance for skew would give a session that has already ended, so the allowance
  // is added to that session.
  const end = Number(payload.exp) * 1000;
  return { name, expiresAt: end > Date.now() ? end : end + CLOCK_SKEW_SECONDS * 1000 };
}

/**
 * Verifies a token against every key that matches. A token without a `kid` may have been signed by any of several keys.
 */
async function verifyWithAny(
  jwt: string,
  keys: JWTVerifyGetKey,
  options: JWTVerifyOptions,
): Promise<JWTPayload> {
  try {
    return (await jwtVerify(jwt, keys, options)).payload;
  } catch (error) {
    if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
    for await (const key of error) {
      const verified = await jwtVerify(jwt, key, options).catch((failure) =>
        isWrongKey(failure) ? undefined : Promise.reject(failure),
      );
      if (verified) return verified.payload;
    }
    throw new errors.JWSSignatureVerificationFailed();
  }
}

function isWrongKey(error: unknown): boolean {
  return error instanceof errors.JWSSignatureVerificationFailed;
}

function explain(error: unknown): string {
  if (error instanceof CredentialError) return error.message;
  if (error instanceof errors.JWTClaimValidationFailed || error instanceof errors.JWTExpired)
    return `its claim ${error.claim} does not hold`;
  return error instanceof errors.JOSEError ? error.code : "the provider's key cannot be used";
}
