/** Gets tokens by OAuth's client credentials grant, for a broker or a schema registry. */
import { decodeJwt } from 'jose';
import {
  allowInsecureRequests,
  type ClientAuth,
  ClientSecretPost,
  clientCredentialsGrantRequest,
} from 'oauth4webapi';
import { z } from 'zod';
import { type Token, TokenCache } from './token-cache.ts';

const TIMEOUT_MS = 5000;
/** The lifetime to assume if neither the server nor the token says when the token expires. */
const ASSUMED_LIFETIME_MS = 5 * 60_000;

export interface OAuthClient {
  readonly tokenUrl: string;
  readonly clientId: string;
  readonly clientSecret: string;
  readonly scope?: string;
}

/**
 * A token server's successful reply. Only the token is required, since servers differ in all the rest: some give
 * `expires_in` as text, and some give no `token_type`.
 */
const grant = z.object({
  access_token: z.string().regex(/^[!-~]+$/),
  expires_in: z.coerce.number().positive().optional().catch(undefined),
});
/** Only OAuth's own error codes are repeated in messages. Any other text from the server might quote the secret. */
const refusal = z.object({
  error: z.string().regex(/^(invalid|unauthorized|unsupported|access|server|temporarily)_[a-z_]{1,20}$/),
});

export function oauthTokensOf({ tokenUrl, clientId, clientSecret, scope }: OAuthClient): TokenCache {
  return TokenCache.of({ tokenUrl, clientId, clientSecret, scope }, fetchToken);
}

async function fetchToken(client: OAuthClient): Promise<Token> {
  const server = `the token server ${new URL(client.tokenUrl).host}`;
  let reply: Reply;
  try {
    reply = await requestToken(client, inBasicHeader(client));
    // Some servers take the secret only in the form, and some do not undo the header's percent-encoding.
    if (reply.status === 400 || reply.status === 401) {
      const second = await requestToken(client, ClientSecretPost(client.clientSecret));
      if (second.status === 200 || (errorCodeOf(reply) === 'invalid_client' && errorCodeOf(second)))
        reply = second;
    }
  } catch (error) {
    throw new Error(`${server} cannot be asked (${causeOf(error)})`);
  }

  const { status, body } = reply;
  if (status !== 200) {
    const code = errorCodeOf(reply);
    const outcome = status === 400 || status === 401 ? "refuses the gateway's login" : 'gives no token';
    throw new Error(`${server} ${outcome} (HTTP ${status}${code ? `, ${code}` : ''})`);
  }
  const { data } = grant.safeParse(body);
  if (!data) throw new Error(`${server} gives no token; its answer has no access_token`);
  const { access_token: value, expires_in: seconds } = data;
  return { value, lifetimeMs: seconds ? seconds * 1000 : lifetimeOfJwt(value) };
}

interface Reply {
  readonly status: number;
  /** Undefined if the reply's body is not JSON. */
  readonly body: unknown;
}

function errorCodeOf({ body }: Reply): string | undefined {
  return refusal.safeParse(body).data?.error;
}

/**
 * Sends the client's id and secret in a Basic header. The library's version also percent-encodes `-`, `_`, `.` and `~`,
 * which fails on the many servers that do not decode the header.
 */
function inBasicHeader({ clientId, clientSecret }: OAuthClient): ClientAuth {
  const credentials = [clientId, clientSecret].map(encodeURIComponent).join(':');
  return (_server, _client, _form, headers) => headers.set('authorization', `Basic ${btoa(credentials)}`);
}

/** Makes one token request. Redirects are not followed, because a redirect could take the secret elsewhere. */
async function requestToken(
  { tokenUrl, clientId, scope }: OAuthClient,
  authentication: ClientAuth,
): Promise<Reply> {
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  const response = await clientCredentialsGrantRequest(
    { issuer: tokenUrl, token_endpoint: tokenUrl },
    { client_id: clientId },
    authentication,
    scope ? { scope } : {},
    // The configuration allows plain HTTP only to this machine.
    { signal, [allowInsecureRequests]: true },
  );
  const body = await response.json().catch(() => signal.throwIfAborted());
  return { status: response.status, body };
}

function causeOf(error: unknown): string {
  const { name, cause } = error as Error & { cause?: NodeJS.ErrnoException };
  return name === 'TimeoutError' ? `no answer in ${TIMEOUT_MS} ms` : (cause?.code ?? cause?.message ?? name);
}

function lifetimeOfJwt(token: string): number {
  try {
    const { exp } = decodeJwt(token);
    return typeof exp === 'number' ? exp * 1000 - Date.now() : ASSUMED_LIFETIME_MS;
  } catch {
    return ASSUMED_LIFETIME_MS;
  }
}
