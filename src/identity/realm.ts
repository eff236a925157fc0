/**
 * This folder establishes who a caller is. A `Realm` holds one listener's rules for logging in. The exchanges in
 * `sasl/` turn a client's SASL messages into a `Proof`, and the realm judges that proof to give a `Login`.
 * `api-keys.ts`, `certificate.ts` and `tokens.ts` read the other kinds of credential.
 *
 * The gateway's own logins to brokers and registries use `client-tls.ts`, `oauth-client.ts` and `token-cache.ts`.
 */
import type { ClientCertificate } from './certificate.ts';
import type { TokenClaims, Tokens } from './tokens.ts';

/** Who a client turned out to be. */
export interface Login {
  /** The principal's name. */
  readonly name: string;
  /** The account's virtual cluster. If it has none, the listener's applies. */
  readonly vCluster?: string;
  /** When the credentials expire, in epoch milliseconds. */
  readonly expiresAt?: number;
}

/** An OAuth server whose tokens a listener accepts. */
export interface IdentityProvider {
  readonly jwksUrl: string;
  readonly issuer: string;
  readonly audience: string;
  readonly principalClaim: string;
  readonly jwksCacheMs: number;
}

/**
 * Who may log in on a listener, and how. Each `check` method returns undefined if the credentials are wrong, or if the
 * listener does not offer that way to log in. It throws a CredentialError if the credentials are right but the name
 * that they prove is refused.
 */
export interface Realm {
  /** The SASL mechanisms that the listener offers, such as `PLAIN`. */
  readonly mechanisms: readonly string[];
  /** True if every SASL login is passed on to the backing cluster, which judges it. */
  readonly isDelegated: boolean;
  readonly tokens: Tokens | undefined;
  readonly providers: readonly IdentityProvider[];
  /**
   * Whether a user or an account has this name. An unknown name must not be logged, because it might be a secret typed
   * into the wrong field.
   */
  isKnownUser(username: string): boolean;
  checkAnonymous(): Login | undefined;
  checkPassword(username: string, password: string): Login | undefined;
  checkToken(claims: TokenClaims): Login | undefined;
  checkCertificate(certificate: ClientCertificate): Login | undefined;
  scramPasswordOf(username: string): string | undefined;
  /** The login of one of the listener's own users, who has already proved the password. */
  loginOfUser(username: string): Login;
  /** The login for a name that a certificate, an identity provider or the backing cluster vouches for. */
  loginOfExternal(name: string): Login;
}

/**
 * The credentials that a client has shown, as a function that checks them against a realm. A connection keeps its
 * proof, so that each new configuration can judge the client again.
 */
export type Proof = (realm: Realm) => Login | undefined;

/**
 * The proof of a client that does not use SASL: its certificate if the realm accepts that, or else anonymous access.
 */
export function implicitProof(certificate: ClientCertificate | undefined): Proof {
  return (realm) => (certificate && realm.checkCertificate(certificate)) ?? realm.checkAnonymous();
}
