import { once } from 'node:events';
import { get as getHttp, type IncomingMessage } from 'node:http';
import { Agent, get as getHttps } from 'node:https';
import type { z } from 'zod';
import { type ClientTls, connectionOptionsOf } from '../../identity/client-tls.ts';
import { type OAuthClient, oauthTokensOf } from '../../identity/oauth-client.ts';
import type { TokenCache } from '../../identity/token-cache.ts';
import { UndecidedError } from '../failure.ts';
import { ownValue } from '../json/values.ts';
import { readUpTo } from '../read-up-to.ts';

const IDLE_MS = 5000;
const MAX_REPLY_BYTES = 8 * 1024 * 1024;
/** The registry's own codes for a subject, a version and a schema that it does not have. */
const NOT_FOUND_CODES: readonly unknown[] = [40401, 40402, 40403];

export interface RegistryAccess {
  readonly name: string;
  /** Addresses of the same registry, which are tried in turn. */
  readonly urls: readonly string[];
  /** The header's value, or the client that gets a token for it. */
  readonly authorization: string | OAuthClient | undefined;
  readonly headers: Readonly<Record<string, string>>;
  readonly tls: ClientTls | undefined;
  readonly timeoutMs: number;
}

/** Calls a registry's REST API. Redirects are not followed, since one could take the credentials elsewhere. */
export class RestClient {
  /** Whether the last request got no usable answer from any address. */
  isFailing = false;
  #preferred = 0;

  readonly #tokens: TokenCache | undefined;
  /** Each client has its own agent, so that it never reuses a connection that was made under other TLS settings. */
  readonly #agent: Agent | undefined;

  constructor(private readonly access: RegistryAccess) {
    const { authorization, tls } = access;
    this.#tokens = typeof authorization === 'object' ? oauthTokensOf(authorization) : undefined;
    this.#agent = tls && new Agent({ ...connectionOptionsOf(tls), keepAlive: true, timeout: IDLE_MS });
  }

  /**
   * Fetches one thing from the registry. Undefined only if the registry itself says that there is no such thing. Any
   * other failure, even a 404 from a proxy on the way, throws an UndecidedError, so that an outage never rejects a good
   * record.
   */
  async get<Reply>(path: string, shape: z.ZodType<Reply>): Promise<Reply | undefined> {
    const { urls, name, timeoutMs } = this.access;
    const first = this.#preferred;
    let reason = '';
    let hasAnswered = false;
    for (let tried = 0; tried < urls.length; tried++) {
      const index = (first + tried) % urls.length;
      const signal = AbortSignal.timeout(timeoutMs);
      try {
        const reply = await this.#ask(`${urls[index]}${path}`, shape, signal);
        if (!hasAnswered) this.#preferred = index;
        hasAnswered = true;
        this.isFailing = false;
        // After a "not found", the other addresses are asked too, since this server may lag behind them.
        if (reply !== undefined) return reply;
      } catch (error) {
        const { code, message } = error as NodeJS.ErrnoException;
        reason = signal.aborted && code ? `no answer in ${timeoutMs} ms` : (code ?? message);
      }
    }
    if (hasAnswered) return undefined;
    this.isFailing = true;
    throw new UndecidedError(`the schema registry "${name}" cannot be asked (${reason})`);
  }

  async #ask<Reply>(url: string, shape: z.ZodType<Reply>, signal: AbortSignal): Promise<Reply | undefined> {
    const authorization = this.#tokens ? `Bearer ${await this.#tokens.get()}` : this.access.authorization;
    const headers = {
      accept: 'application/vnd.schemaregistry.v1+json, application/json',
      ...this.access.headers,
      ...(typeof authorization === 'string' && { authorization }),
    };
    const request = (url.startsWith('https:') ? getHttps : getHttp)(url, {
      agent: this.#agent,
      headers,
      signal,
    });
    // An error after the response has begun also ends the reading of its body.
    request.on('error', () => {});
    const [response] = (await once(request, 'response')) as [IncomingMessage];
    const body = await readJson(response);
    if (response.statusCode === 404 && NOT_FOUND_CODES.includes(ownValue(body, 'error_code')))
      return undefined;
    if (response.statusCode === 401) this.#tokens?.onRefused();
    if (response.statusCode !== 200) throw new Error(`HTTP ${response.statusCode}`);
    const { data, success } = shape.safeParse(body);
    if (!success) throw new Error("its answer is not a registry's");
    return data;
  }
}

/** Reads a response's body as JSON. Undefined if the body is not JSON. */
async function readJson(response: IncomingMessage): Promise<unknown> {
  const bytes = await readUpTo(response, MAX_REPLY_BYTES);
  if (!bytes) throw new Error(`its answer is larger than ${MAX_REPLY_BYTES} bytes`);
  try {
    return JSON.parse(bytes.toString());
  } catch {
    return undefined;
  }
}
