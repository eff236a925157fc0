import { setTimeout as sleep } from 'node:timers/promises';
import { CredentialError, UncheckedCredentialError, unlessRefused } from '../../identity/credential-error.ts';
import type { Login, Proof, Realm } from '../../identity/realm.ts';
import type { SaslExchange } from '../../identity/sasl/exchange.ts';
import { MECHANISMS } from '../../identity/sasl/mechanisms.ts';
import { ErrorCode } from '../../kafka/error-codes.ts';
import type { Request, Response } from '../../kafka/protocol/message.ts';
import type { Next } from '../next.ts';
import { delegateLogin } from './delegated-login.ts';

/** A failed login is answered after this delay, as in Kafka. The delay slows a client that retries in a loop. */
const FAILURE_DELAY_MS = 100;
const WRONG_CREDENTIALS = 'Authentication failed: the credentials are not valid';

/** A refused login. The connection sends `response`, if there is one, and then closes. */
export class LoginError extends Error {
  constructor(
    message: string,
    readonly response?: Response,
  ) {
    super(message);
  }
}

/** Handles one connection's login, and any later re-authentication. */
export class Authenticator {
  /** Undefined until the client has logged in. */
  login: Login | undefined;
  #proof: Proof | undefined;
  #exchange: SaslExchange | undefined;
  #mechanism = '';
  #hasBareTokens = false;

  /**
   * `implicit` is the proof to use if the client does not use SASL. `toBroker` carries a delegated login to the broker.
   */
  constructor(
    private realm: Realm,
    private readonly implicit: Proof,
    private readonly toBroker: Next,
  ) {}

  /** After a handshake of version 0, SASL's tokens come as frames of their own, with no header. */
  get expectsBareToken(): boolean {
    return this.#exchange !== undefined && this.#hasBareTokens;
  }

  /** Whether the client has logged in, or would be let in without SASL. */
  get isTrusted(): boolean {
    return (
      this.login !== undefined ||
      (!this.#exchange && unlessRefused(() => this.implicit(this.realm)) !== undefined)
    );
  }

  /**
   * Checks the client's credentials against a new snapshot's realm. Returns false if they no longer give the same
   * login.
   */
  follow(realm: Realm): boolean {
    this.realm = realm;
    const proof = this.#proof;
    return !proof || (unlessRefused(() => this.#accept(proof)) ?? false);
  }

  /**
   * Returns the login under which an ordinary request runs, or throws a LoginError. A client that is admitted without
   * SASL cannot start SASL later.
   */
  admit(): Login {
    if (this.#exchange) throw new LoginError('it sent a request in the middle of its login');
    if (!this.login && !this.#acceptWithoutSasl()) {
      const { mechanisms } = this.realm;
      const wanted =
        mechanisms.length > 0
          ? `SASL ${mechanisms.join(', ')}`
          : 'a certificate that gives a principal, by principalMapping';
      throw new LoginError(`it sent a request without logging in; the listener takes ${wanted}`);
    }
    const login = this.login as Login;
    if (Date.now() >= (login.expiresAt ?? Number.POSITIVE_INFINITY))
      throw new LoginError('its credentials have expired');
    return login;
  }

  async handshake(request: Request<'SaslHandshake'>): Promise<Response> {
    const { realm } = this;
    const { mechanisms } = realm;
    const { mechanism } = request.body;
    const refusal = (reason: string, errorCode: number): LoginError =>
      new LoginError(reason, request.answer({ errorCode, mechanisms }));
    if (this.#exchange || this.#proof === this.implicit)
      throw refusal('it began a login out of turn', ErrorCode.ILLEGAL_SASL_STATE);
    if (!mechanisms.includes(mechanism))
      throw refusal(
        `it asked for a SASL mechanism other than the listener's (${mechanisms.join(', ') || 'none'})`,
        ErrorCode.UNSUPPORTED_SASL_MECHANISM,
      );

    this.#exchange = realm.isDelegated
      ? await delegateLogin(mechanism, this.toBroker)
      : MECHANISMS[mechanism]?.(realm);
    if (!this.#exchange)
      throw refusal(`the backing cluster does not take ${mechanism}`, ErrorCode.UNSUPPORTED_SASL_MECHANISM);
    this.#mechanism = mechanism;
    this.#hasBareTokens = request.version === 0;
    return request.answer({ mechanisms });
  }

  async authenticate(request: Request<'SaslAuthenticate'>): Promise<Response> {
    if (!this.#exchange)
      throw new LoginError(
        'it sent credentials before a handshake',
        request.answer({ errorCode: ErrorCode.ILLEGAL_SASL_STATE }),
      );
    const refusal = request.answer({
      errorCode: ErrorCode.SASL_AUTHENTICATION_FAILED,
      errorMessage: WRONG_CREDENTIALS,
    });
    const authBytes = await this.takeToken(request.body.authBytes, refusal);
    // The session lifetime tells the client when to log in again.
    const expiresAt = this.#exchange === undefined ? this.login?.expiresAt : undefined;
    const sessionLifetimeMs =
      expiresAt === undefined ? 0n : BigInt(Math.max(1, Math.floor(expiresAt - Date.now())));
    return request.answer({ errorMessage: null, authBytes, sessionLifetimeMs });
  }

  /** Takes one SASL message and returns the reply. `refusal` is the response to send if the credentials are wrong. */
  async takeToken(token: Buffer, refusal?: Response): Promise<Buffer> {
    try {
      const { reply, proof, username = '' } = await (this.#exchange as SaslExchange)(token);
      if (proof === undefined) return reply;
      if (!this.#accept(proof)) {
        const claimant = this.realm.isKnownUser(username) ? `"${username}"` : 'an unknown user';
        throw new CredentialError(`its credentials are not valid (${this.#mechanism}, as ${claimant})`);
      }
      this.#exchange = undefined;
      return reply;
    } catch (error) {
      if (!(error instanceof CredentialError)) throw error;
      await sleep(FAILURE_DELAY_MS);
      throw new LoginError(error.message, error instanceof UncheckedCredentialError ? undefined : refusal);
    }
  }

  #acceptWithoutSasl(): boolean {
    try {
      return this.#accept(this.implicit);
    } catch (error) {
      throw error instanceof CredentialError ? new LoginError(error.message) : error;
    }
  }

  /**
   * Adopts the proof if the realm accepts it. A connection's principal and virtual cluster never change, so a proof of
   * any other identity gives false. Throws a CredentialError if the realm refuses the client's name.
   */
  #accept(proof: Proof): boolean {
    const login = proof(this.realm);
    const before = this.login ?? login;
    if (!login || login.name !== before?.name || login.vCluster !== before.vCluster) return false;
    this.#proof = proof;
    this.login = login;
    return true;
  }
}
