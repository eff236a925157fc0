/**
 * `login/` is the only way in which the gateway logs in to a broker, whether for its producer, its reader or a
 * listener's client. This file runs the SASL exchange and renews the session. `scram-client.ts` does the steps of
 * SCRAM, and `msk-iam.ts` makes the tokens for Amazon MSK.
 */
import { oauthTokensOf } from '../../identity/oauth-client.ts';
import type { TokenCache } from '../../identity/token-cache.ts';
import type { Sasl, TokenSasl } from '../cluster-access.ts';
import { ErrorCode, errorName } from '../error-codes.ts';
import type { ApiName } from '../protocol/api.ts';
import { Request, type Response } from '../protocol/message.ts';
import { mskTokensOf } from './msk-iam.ts';
import { type Exchange, scram } from './scram-client.ts';

const MARGIN_SHARE = 0.2;
const MIN_MARGIN_MS = 2000;
const SEPARATOR = '\x01';
const MAX_REASON_LENGTH = 300;

type Send = <Name extends ApiName>(request: Request<Name>) => Promise<Response<Name>>;

/** One connection's SASL session, which a broker may limit in time. */
export class BrokerLogin {
  #renewAt = 0;
  #renewal: Promise<void> | undefined;

  /** `send` must pass requests on at once, without asking `whenValid` itself. */
  constructor(
    private readonly sasl: Sasl | undefined,
    private readonly send: Send,
  ) {}

  /**
   * Call this before every request. If a promise comes back, the request must wait for it: a broker hangs up on a
   * request that comes after the session's end, or in the middle of a login. If the promise rejects, the error says
   * who refused the login, and quotes no secret.
   */
  whenValid(): Promise<void> | undefined {
    if (!this.sasl || performance.now() < this.#renewAt) return undefined;
    this.#renewal ??= this.#logIn(this.sasl).finally(() => {
      this.#renewal = undefined;
    });
    return this.#renewal;
  }

  async #logIn(sasl: Sasl): Promise<void> {
    let lifetimeMs = 0;
    const secret = 'password' in sasl ? sasl.password : await tokensOf(sasl).get();
    const exchange: Exchange = async (token) => {
      const { body } = await this.send(new Request('SaslAuthenticate', 1, { authBytes: Buffer.from(token) }));
      if (body.errorCode) throw refusal(errorName(body.errorCode), body.errorMessage, secret);
      lifetimeMs = Number(body.sessionLifetimeMs);
      return body.authBytes.toString();
    };

    const startedAt = performance.now();
    await this.#handshake('password' in sasl ? sasl.mechanism.toUpperCase() : 'OAUTHBEARER');
    if (!('password' in sasl)) await presentToken(secret, sasl, exchange);
    else if (sasl.mechanism === 'plain') await exchange(`\0${sasl.username}\0${sasl.password}`);
    else await scram(sasl.mechanism === 'scram-sha-256' ? 'sha256' : 'sha512', sasl, exchange);
    this.#renewAt = lifetimeMs > 0 ? startedAt + usablePartOf(lifetimeMs) : Number.POSITIVE_INFINITY;
  }

  async #handshake(mechanism: string): Promise<void> {
    const { errorCode, mechanisms } = (await this.send(new Request('SaslHandshake', 1, { mechanism }))).body;
    if (errorCode === ErrorCode.UNSUPPORTED_SASL_MECHANISM)
      throw refusal(errorName(errorCode), `it takes ${mechanisms.join(', ')}, and not ${mechanism}`);
    if (errorCode === ErrorCode.ILLEGAL_SASL_STATE)
      throw refusal(errorName(errorCode), 'this port wants no SASL');
    if (errorCode) throw refusal(errorName(errorCode));
  }
}

/**
 * How long a session is used before it is renewed. The margin lets a request that is sent just before the renewal
 * reach the broker within the session.
 */
function usablePartOf(lifetimeMs: number): number {
  return lifetimeMs - Math.max(lifetimeMs * MARGIN_SHARE, Math.min(MIN_MARGIN_MS, lifetimeMs / 2));
}

function tokensOf(sasl: TokenSasl): TokenCache {
  return sasl.mechanism === 'aws-msk-iam' ? mskTokensOf(sasl.region) : oauthTokensOf(sasl);
}

/**
 * Logs in with OAUTHBEARER (RFC 7628). A broker that accepts the token replies with nothing. A broker that refuses
 * the token gives its reason as a challenge.
 */
async function presentToken(token: string, sasl: TokenSasl, exchange: Exchange): Promise<void> {
  const extensions = Object.entries('extensions' in sasl ? sasl.extensions : {}).map((pair) =>
    pair.join('='),
  );
  try {
    const challenge = await exchange(['n,,', `auth=Bearer ${token}`, ...extensions, '', ''].join(SEPARATOR));
    if (challenge !== '') throw refusal('SASL_AUTHENTICATION_FAILED', challenge, token);
  } catch (error) {
    tokensOf(sasl).onRefused();
    throw error;
  }
}

/** The broker's reason is passed on, since only that reason tells a wrong audience from a missing right. */
function refusal(code: string, reason?: string | null, secret?: string): Error {
  const safe = (secret ? reason?.replaceAll(secret, '[redacted]') : reason)?.slice(0, MAX_REASON_LENGTH);
  return new Error(`the broker refuses the gateway's login: ${code}${safe ? ` (${safe})` : ''}`);
}
