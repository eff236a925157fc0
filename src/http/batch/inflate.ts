import { promisify } from 'node:util';
import zlib from 'node:zlib';
import { Refusal } from '../refusal.ts';

/** Up to these sizes, handing the work to another thread costs more than the work. */
const MAX_INLINE_INPUT = 64 * 1024;
const MAX_INLINE_OUTPUT = 512 * 1024;

/** What zlib returns when asked for `info`. */
interface Inflated {
  readonly buffer: Buffer;
  readonly engine: { readonly bytesWritten: number };
}

interface Format {
  readonly name: string;
  inline(body: Buffer, options: object): unknown;
  offThread(body: Buffer, options: object): Promise<unknown>;
}

const GZIP: Format = { name: 'gzip', inline: zlib.gunzipSync, offThread: promisify(zlib.gunzip) };
const DEFLATE: Format = { name: 'deflate', inline: zlib.inflateSync, offThread: promisify(zlib.inflate) };
const RAW_DEFLATE: Format = {
  name: 'deflate',
  inline: zlib.inflateRawSync,
  offThread: promisify(zlib.inflateRaw),
};
const BROTLI: Format = {
  name: 'br',
  inline: zlib.brotliDecompressSync,
  offThread: promisify(zlib.brotliDecompress),
};

export type Inflater = (body: Buffer, maxBytes: number) => Buffer | Promise<Buffer>;

/** Throws for an unknown encoding, which can so be refused before its body is read. */
export function inflaterFor(contentEncoding: string | undefined): Inflater {
  switch (contentEncoding?.trim().toLowerCase() || 'identity') {
    case 'identity':
      // No JSON begins like gzip, so a body sent without its header is still unambiguous.
      return (body, maxBytes) => (isGzip(body) ? inflate(GZIP, body, maxBytes) : body);
    case 'gzip':
    case 'x-gzip':
      return (body, maxBytes) => inflate(GZIP, body, maxBytes);
    case 'deflate':
      // The standard means zlib's format, but .NET and others send the bare stream under this name.
      return (body, maxBytes) => inflate(hasZlibHeader(body) ? DEFLATE : RAW_DEFLATE, body, maxBytes);
    case 'br':
      return (body, maxBytes) => inflate(BROTLI, body, maxBytes);
    default:
      throw new Refusal(
        'unsupportedEncoding',
        'Content-Encoding must be gzip, deflate or br, or be left out',
      );
  }
}

/** Large bodies take turns, so that any number of bombs together hold the memory of one. */
let lastInLine: Promise<unknown> = Promise.resolve();

function inflate(format: Format, body: Buffer, maxBytes: number): Buffer | Promise<Buffer> {
  if (body.length <= MAX_INLINE_INPUT) {
    const maxOutputLength = Math.min(maxBytes, MAX_INLINE_OUTPUT);
    try {
      return wholeOutput(
        format.inline(body, { info: true, maxOutputLength, chunkSize: chunkSizeFor(body) }),
        body,
      );
    } catch (error) {
      if (!isTooLarge(error) || maxOutputLength === maxBytes) throw explain(error, format, maxBytes);
    }
  }
  const inflating = lastInLine
    .then(() =>
      format.offThread(body, { info: true, maxOutputLength: maxBytes, chunkSize: MAX_INLINE_OUTPUT }),
    )
    .then((result) => wholeOutput(result, body))
    .catch((error) => Promise.reject(explain(error, format, maxBytes)));
  lastInLine = inflating.then(ignore, ignore);
  return inflating;
}

/** gzip ends with its inflated size. Taken as a hint, it saves joining chunks. */
function chunkSizeFor(body: Buffer): number {
  const size = isGzip(body) && body.length > 4 ? body.readUInt32LE(body.length - 4) : body.length * 8;
  return Math.min(size, MAX_INLINE_OUTPUT) + zlib.constants.Z_MIN_CHUNK;
}

/** zlib stops without a word at the end of its stream, and events after it would be lost. */
function wholeOutput(result: unknown, body: Buffer): Buffer {
  const { buffer, engine } = result as Inflated;
  if (body.subarray(engine.bytesWritten).some((byte) => byte !== 0))
    throw new Error('more data follows its end');
  return buffer;
}

function explain(error: unknown, { name }: Format, maxBytes: number): Refusal {
  if (isTooLarge(error)) {
    return new Refusal('overLimit', `the body inflates to more than ${maxBytes} bytes (MAX_INFLATED_BYTES)`);
  }
  const { code, message } = error as NodeJS.ErrnoException;
  const problem = code === 'Z_BUF_ERROR' ? `the ${name} stream is cut off` : `the body is not valid ${name}`;
  return new Refusal('malformedBody', `${problem}: ${message}`);
}

function isTooLarge(error: unknown): boolean {
  return (error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE';
}

function isGzip(body: Buffer): boolean {
  return body[0] === 0x1f && body[1] === 0x8b;
}

function hasZlibHeader(body: Buffer): boolean {
  return body.length >= 2 && (body.readUInt8(0) & 0x8f) === 0x08 && body.readUInt16BE(0) % 31 === 0;
}

function ignore(): void {}
