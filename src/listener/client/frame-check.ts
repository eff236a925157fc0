/** Checks the first bytes of a frame, so that a bad frame is refused with a helpful reason before the rest is read. */
import { FrameError } from '../../kafka/network/frame-socket.ts';
import { apiNamed, isKnownVersion } from '../../kafka/protocol/api.ts';
import { TREATMENTS } from '../apis.ts';

/** The smallest request has an API key, a version, a correlation id and an empty client id. */
const SMALLEST_REQUEST_BYTES = 10;

/** How other protocols begin, in hex. Read as a frame's length, each of these beginnings is far above any limit. */
const OTHER_PROTOCOLS: readonly [RegExp, string][] = [
  [/^1603/, 'it looks like TLS, and this listener speaks plain text'],
  [
    hexOf('GET ', 'POST', 'PUT ', 'HEAD', 'DELE', 'OPTI', 'PATC', 'CONN', 'PRI '),
    'it looks like an HTTP request; events over HTTP go to PORT',
  ],
  [hexOf('PROX', '\r\n\r\n'), "it looks like a load balancer's PROXY header, which is not supported"],
  [hexOf('SSH-'), 'it looks like SSH'],
];

export interface FrameLimit {
  readonly maxBytes: number;
  /** Where the limit comes from, for the error message. */
  readonly source: string;
}

/** Throws if the length is not allowed. The error says what the bytes look like, such as TLS or HTTP. */
export function checkLength(length: number, head: Buffer, { maxBytes, source }: FrameLimit): void {
  if (length >= 0 && length <= maxBytes) return;
  const [, likeness] = OTHER_PROTOCOLS.find(([start]) => start.test(head.toString('hex'))) ?? [];
  if (likeness) throw new FrameError(likeness);
  if (length < 0) throw new FrameError('it looks like garbage: a frame of negative length');
  const isKafka = head.length < 6 || apiNamed(head.readInt16BE(4));
  throw new FrameError(
    `${isKafka ? '' : 'it looks like garbage: '}a frame of ${length} bytes, over the limit of ${maxBytes} (${source})`,
  );
}

/** Throws unless the frame begins as a request that the gateway serves. `head` may still be incomplete. */
export function checkRequestHead(length: number, head: Buffer): void {
  if (length < SMALLEST_REQUEST_BYTES)
    throw new FrameError(`it looks like garbage: a frame of ${length} bytes`);
  if (head.length < 8) return;
  const key = head.readInt16BE(4);
  const version = head.readInt16BE(6);
  const api = apiNamed(key);
  if (!api) throw new FrameError(`it looks like garbage: no Kafka client uses the API key ${key}`);
  if (TREATMENTS[api] === 'hidden') throw new FrameError(`it sent ${api}, which the gateway does not offer`);
  if (api !== 'ApiVersions' && !isKnownVersion(api, version))
    throw new FrameError(`it sent version ${version} of ${api}, which the gateway does not offer`);
}

function hexOf(...starts: string[]): RegExp {
  return new RegExp(`^(${starts.map((start) => Buffer.from(start).toString('hex')).join('|')})`);
}
