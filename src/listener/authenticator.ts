import { setTimeout as sleep } from 'node:timers/promises';
import { type Login, noProof, type Proof, type Realm } from '../identity/realm.ts';
import { type SaslExchange, startExchange } from '../identity/sasl/mechanisms.ts';
import { ErrorCode } from '../kafka/error-codes.ts';
import type { Request, Response } from '../kafka/protocol/message.ts';

/** As long as Kafka waits before it says no, which slows a client that tries in a loop. */
const FAILURE_DELAY_MS = 100;
const WRONG_CREDENTIALS = 'Authentication failed: the credentials are not valid';

/** The connection must close, after the response if there is one. */
export class LoginError extends Error {
  constructor(
    message: string,
    readonly response?: Response,
  ) {
    super(message);
  }
}

/** One connection's login, first and renewed. */
export class Authenticator {
  #proof: Proof | undefined;
  #name: string | undefined;
  #exchange: SaslExchange | undefined;
  #hasBareTokens = false;

  /** After a handshake of version 0, SASL's tokens come as frames of their own, with no header. */
  get expectsBareToken(): boolean {
    return this.#exchange !== undefined && this.#hasBareTokens;
  }

  get hasLoggedIn(): boolean {
    return this.#proof !== undefined;
  }

  /** Whether a request that came now would be served. */
  isServedIn(realm: Realm): boolean {
    if (this.#proof) return this.#proof(realm)?.principal.name === this.#name;
    return realm.allowsAnonymous && !this.#exchange;
  }

  /** For an ordinary request. A client that has not begun to log in is anonymous from then on, where that is allowed. */
  checkMayProceed(realm: Realm): void {
    if (this.#exchange) throw new LoginError('it sent a request in the middle of its login');
    if (!this.#proof && !this.#accept(noProof, realm))
      throw new LoginError(
        `it sent a request without logging in; the listener takes SASL ${realm.mechanisms.join(', ')}`,
      );
  }

  loginIn(realm: Realm): Login {
    const login = this.#proof?.(realm);
    if (!login) throw new LoginError('its credentials are no longer valid');
    return login;
  }

  handshake(request: Request<'SaslHandshake'>, realm: Realm): Response {
    const { mechanisms } = realm;
    if (this.#exchange || this.#proof === noProof)
      throw new LoginError(
        'it began a login out of turn',
        request.answer({ errorCode: ErrorCode.ILLEGAL_SASL_STATE, mechanisms }),
      );
    this.#exchange = startExchange(request.body.mechanism, realm);
    this.#hasBareTokens = request.version === 0;
    if (this.#exchange) return request.answer({ mechanisms });
    throw new LoginError(
      `it asked for a SASL mechanism other than the listener's (${mechanisms.join(', ') || 'none'})`,
      request.answer({ errorCode: ErrorCode.UNSUPPORTED_SASL_MECHANISM, mechanisms }),
    );
  }

  async authenticate(request: Request<'SaslAuthenticate'>, realm: Realm): Promise<Response> {
    if (!this.#exchange)
      throw new LoginError(
        'it sent credentials before a handshake',
        request.answer({ errorCode: ErrorCode.ILLEGAL_SASL_STATE }),
      );
    const refusal = request.answer({
      errorCode: ErrorCode.SASL_AUTHENTICATION_FAILED,
      errorMessage: WRONG_CREDENTIALS,
    });
    return request.answer({
      errorMessage: null,
      authBytes: await this.takeToken(request.body.authBytes, realm, refusal),
    });
  }

  /** Returns the reply to it. */
  async takeToken(token: Buffer, realm: Realm, refusal?: Response): Promise<Buffer> {
    const { reply, proof } = await (this.#exchange as SaslExchange)(token);
    if (!proof) return reply;
    if (this.#accept(proof, realm)) {
      this.#exchange = undefined;
      return reply;
    }
    await sleep(FAILURE_DELAY_MS);
    throw new LoginError('its credentials are not valid', refusal);
  }

  /** A renewed login must be the same principal's. */
  #accept(proof: Proof, realm: Realm): boolean {
    const name = proof(realm)?.principal.name;
    if (name === undefined || name !== (this.#name ?? name)) return false;
    this.#proof = proof;
    this.#name = name;
    return true;
  }
}
