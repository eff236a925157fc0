/** Makes the console's calls to the admin API. Every path here is relative to the API's root. */
import type { Progress } from '../admin/console/progress-stream.ts';
import type { RefusalCode } from '../http/refusal.ts';
import { session } from './key.ts';

/** The root is a relative URL, so that the console also works under a proxy's path. */
const ROOT = '../gateway/v2/';

export class ApiError extends Error {
  constructor(
    readonly code: RefusalCode | 'unreachable',
    message: string,
  ) {
    super(message);
  }
}

export interface Call {
  readonly signal?: AbortSignal;
  readonly method?: 'POST' | 'PUT' | 'DELETE';
  /** A string is sent as it is. Any other value is sent as JSON. */
  readonly body?: unknown;
}

export function producerPath(name: string, rest: string): string {
  return `producer/${encodeURIComponent(name)}/${rest}`;
}

export async function call<Reply>(path: string, options: Call = {}): Promise<Reply> {
  const response = await send(path, options);
  return response.status === 204 ? (undefined as Reply) : response.json().catch(connectionLost);
}

/**
 * Calls a route that answers with a line for each stage of its work. `show` gets each result so far, and the final
 * result is returned.
 */
export async function stream<Result>(
  path: string,
  options: Call,
  show: (soFar: Result) => void,
): Promise<Result> {
  const { body } = await send(path, options);
  const reader = body?.pipeThrough(new TextDecoderStream()).getReader();
  for (let rest = ''; reader; ) {
    const { value, done } = await reader.read().catch(connectionLost);
    if (done) break;
    const lines = (rest + value).split('\n');
    rest = lines.pop() as string;
    for (const text of lines) {
      const line = JSON.parse(text) as Progress<Result> & { error?: RefusalCode; message: string };
      if (line.error) throw new ApiError(line.error, line.message);
      if (line.isDone) return line;
      show(line);
    }
  }
  return connectionLost();
}

async function send(path: string, { signal, method, body }: Call): Promise<Response> {
  const response = await fetch(ROOT + path, {
    signal,
    method,
    headers: { Authorization: `Bearer ${session.value.key}` },
    body: typeof body === 'string' ? body : JSON.stringify(body),
    redirect: 'error',
  }).catch(connectionLost);
  if (response.ok) return response;
  if (response.status === 401) session.set({ wasRefused: true });
  // The body may not be JSON, since a proxy in front of the gateway answers with its own error page.
  const { error = 'unreachable', message = `the answer was HTTP ${response.status}` } = await response
    .json()
    .catch(() => ({}));
  throw new ApiError(error, message);
}

function connectionLost(): never {
  throw new ApiError('unreachable', 'the connection failed');
}
