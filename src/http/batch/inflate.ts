import { promisify } from 'node:util';
import zlib from 'node:zlib';
import { loadCodec } from '../../kafka/compression/codecs.ts';
import { beginsLikeJson } from '../../validation/json/encoding.ts';
import { admission } from '../../work/turns.ts';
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

const ENCODINGS = ['gzip', 'x-gzip', 'deflate', 'br', 'zstd', 'identity'] as const;
type Encoding = (typeof ENCODINGS)[number];
const MAX_ENCODINGS = 3;
const ZSTD_SKIPPABLE_MAGIC = 0x184d2a50;
const ZSTD_MAGIC = Buffer.from([0x28, 0xb5, 0x2f, 0xfd]);

const undoGzip: Inflater = (body, maxBytes) => undo('gzip', body, maxBytes);
const undoIdentity: Inflater = (body, maxBytes) => undo('identity', body, maxBytes);

/**
 * Gives the function that inflates a body. Throws for an unknown encoding, so that the request can be refused before
 * its body is read.
 */
export function inflaterFor(contentEncoding: string | undefined): Inflater {
  if (contentEncoding === 'gzip') return undoGzip;
  if (contentEncoding === undefined) return undoIdentity;
  const listed = contentEncoding.toLowerCase().match(/[^\s,]+/g) ?? ['identity'];
  if (listed.length > MAX_ENCODINGS || !listed.every((name) => ENCODINGS.includes(name as Encoding)))
    throw new Refusal(
      'unsupportedEncoding',
      'Content-Encoding must be gzip, deflate, br or zstd, or be left out',
    );
  return async (sent, maxBytes) => {
    let body = sent;
    for (const encoding of listed.toReversed()) body = await undo(encoding as Encoding, body, maxBytes);
    return body;
  };
}

/**
 * Undoes one content encoding, trusting the bytes over the header. Some senders name an encoding that they never apply,
 * some leave the header out, and some proxies inflate a body but keep its header. No JSON begins as gzip or zstd does.
 */
function undo(encoding: Encoding, body: Buffer, maxBytes: number): Buffer | Promise<Buffer> {
  if (isGzip(body)) return inflate(GZIP, body, maxBytes);
  const frames = withoutSkippableFrame(body);
  if (ZSTD_MAGIC.equals(frames.subarray(0, ZSTD_MAGIC.length))) return inflateZstd(frames, maxBytes);
  if (encoding === 'identity' || body.length === 0) return body;
  if (encoding === 'br') return inflateUnlessPlain(BROTLI, body, maxBytes);
  // By the standard, `deflate` means zlib's format, but .NET and others send the bare stream under this name.
  if (encoding === 'deflate')
    return inflateUnlessPlain(hasZlibHeader(body) ? DEFLATE : RAW_DEFLATE, body, maxBytes);
  if (beginsLikeJson(body)) return body;
  return encoding === 'zstd' ? inflateZstd(body, maxBytes) : inflate(GZIP, body, maxBytes);
}

/**
 * Brotli and raw deflate have no signature, and such a stream can begin with a brace. So inflating is tried first, and
 * the body counts as plain JSON only if that fails.
 */
async function inflateUnlessPlain(format: Format, body: Buffer, maxBytes: number): Promise<Buffer> {
  try {
    return await inflate(format, body, maxBytes);
  } catch (error) {
    if ((error as Refusal).code === 'malformedBody' && beginsLikeJson(body) && !looksCompressed(body))
      return body;
    throw error;
  }
}

/**
 * About a tenth of compressed data is control characters. JSON has hardly any, apart from white space and the zeros of
 * UTF-16.
 */
function looksCompressed(body: Buffer): boolean {
  const sample = body.toString('latin1', 0, 1024);
  return sample.replace(/[\s\0 -\xff]/g, '').length > 1 + sample.length / 32;
}

/** The tool pzstd begins its output with a frame that holds no data. */
function withoutSkippableFrame(body: Buffer): Buffer {
  const isSkippable = body.length > 8 && body.readUInt32LE(0) >>> 4 === ZSTD_SKIPPABLE_MAGIC >>> 4;
  return isSkippable ? body.subarray(8 + body.readUInt32LE(4)) : body;
}

async function inflateZstd(body: Buffer, maxBytes: number): Promise<Buffer> {
  const zstd = await loadCodec('zstd');
  await admission();
  let inflated: Buffer | undefined;
  try {
    inflated = zstd?.decompress(body, maxBytes);
  } catch (error) {
    throw new Refusal('malformedBody', `the body is not valid zstd: ${(error as Error).message}`);
  }
  if (!inflated) throw inflatesTooFar(maxBytes);
  return inflated;
}

/**
 * Large bodies are inflated one at a time, so that any number of compression bombs together hold only the memory of
 * one.
 */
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

/** A gzip stream ends with its inflated size. Using that size for the output buffer saves joining chunks. */
function chunkSizeFor(body: Buffer): number {
  const size = isGzip(body) && body.length > 4 ? body.readUInt32LE(body.length - 4) : body.length * 8;
  return Math.min(size, MAX_INLINE_OUTPUT) + zlib.constants.Z_MIN_CHUNK;
}

/**
 * zlib silently stops at the end of its stream. Anything but zero padding after that is an error, since events there
 * would be lost.
 */
function wholeOutput(result: unknown, body: Buffer): Buffer {
  const { buffer, engine } = result as Inflated;
  if (body.subarray(engine.bytesWritten).some((byte) => byte !== 0))
    throw new Error('more data follows its end');
  return buffer;
}

function explain(error: unknown, { name }: Format, maxBytes: number): Refusal {
  if (isTooLarge(error)) return inflatesTooFar(maxBytes);
  const { code, message } = error as NodeJS.ErrnoException;
  const problem = code === 'Z_BUF_ERROR' ? `the ${name} stream is cut off` : `the body is not valid ${name}`;
  return new Refusal('malformedBody', `${problem}: ${message}`);
}

function inflatesTooFar(maxBytes: number): Refusal {
  return new Refusal('overLimit', `the body inflates to more than ${maxBytes} bytes (MAX_INFLATED_BYTES)`);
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
