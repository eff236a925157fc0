/**
 * Works out from the framing of compressed data how large the data would become, because the compression libraries
 * set no limit themselves.
 */
import { MalformedError, Reader } from '../reader.ts';

const XERIAL_MAGIC = Buffer.from('\x82SNAPPY\0', 'latin1');
const XERIAL_HEADER_BYTES = 16;

/**
 * The Java client wraps snappy blocks in the xerial library's framing. Most other clients send a single bare block.
 */
export function snappyBlocks(bytes: Buffer): Buffer[] {
  if (!XERIAL_MAGIC.equals(bytes.subarray(0, XERIAL_MAGIC.length))) return [bytes];
  const reader = new Reader(bytes);
  reader.skip(XERIAL_HEADER_BYTES);
  const blocks: Buffer[] = [];
  while (reader.remaining > 0) blocks.push(reader.raw(reader.int32()));
  return blocks;
}

export function snappySize(block: Buffer): number {
  return new Reader(block).unsignedVarint();
}

const LZ4_MAGIC = 0x184d2204;
const Lz4Flag = { BLOCK_CHECKSUMS: 0x10, CONTENT_SIZE: 0x08, CONTENT_CHECKSUM: 0x04 } as const;
const LZ4_STORED_BLOCK = 0x80000000;
const LZ4_MIN_MATCH = 4;

/**
 * Returns an LZ4 frame's inflated size, and throws unless the bytes are exactly one frame. If `measures` is false,
 * only the framing is checked, and the result is 0.
 */
export function lz4FrameSize(bytes: Buffer, measures: boolean): number {
  const reader = new Reader(bytes);
  const uint32 = (): number => bytes.readUInt32LE(reader.skip(4));
  if (uint32() !== LZ4_MAGIC) throw new MalformedError('the data is not an LZ4 frame');
  const flags = reader.int8();
  reader.skip(flags & Lz4Flag.CONTENT_SIZE ? 10 : 2);

  let size = 0;
  for (let header = uint32(); header !== 0; header = uint32()) {
    const block = reader.raw(header & ~LZ4_STORED_BLOCK);
    if (measures) size += header & LZ4_STORED_BLOCK ? block.length : lz4BlockSize(block);
    if (flags & Lz4Flag.BLOCK_CHECKSUMS) reader.skip(4);
  }
  if (flags & Lz4Flag.CONTENT_CHECKSUM) reader.skip(4);
  if (reader.remaining > 0) throw new MalformedError('more data follows the LZ4 frame');
  return size;
}

/** How the Java client and librdkafka begin a frame: independent blocks of up to 64 kB, and no checksum but the header's. */
const LZ4_USUAL_HEADER = Buffer.from([0x04, 0x22, 0x4d, 0x18, 0x60, 0x40, 0x82]);
const LZ4_USUAL_BLOCK_BYTES = 64 * 1024;
/** Each block costs a call into the library, so a frame with more blocks than this is decompressed in one call. */
const LZ4_USUAL_BLOCK_COUNT = 32;

/**
 * Splits a frame that begins with `LZ4_USUAL_HEADER` into blocks, each prefixed with its inflated size. The library
 * inflates blocks five times as quickly as it does a frame. Returns undefined for any other frame, and for a frame
 * with an uncompressed block.
 */
export function usualLz4Blocks(frame: Buffer): Buffer[] | undefined {
  let at = LZ4_USUAL_HEADER.length;
  if (!LZ4_USUAL_HEADER.equals(frame.subarray(0, at))) return undefined;
  const blocks: Buffer[] = [];
  while (at + 4 <= frame.length && blocks.length <= LZ4_USUAL_BLOCK_COUNT) {
    const length = frame.readUInt32LE(at);
    if (length === 0) return at + 4 === frame.length ? blocks : undefined;
    if (length > LZ4_USUAL_BLOCK_BYTES) return undefined;
    const block = Buffer.from(frame.subarray(at, at + 4 + length));
    const size = lz4BlockSize(block.subarray(4));
    if (size === 0 || size > LZ4_USUAL_BLOCK_BYTES) return undefined;
    block.writeUInt32LE(size);
    blocks.push(block);
    at += 4 + length;
  }
  return undefined;
}

/**
 * Returns a block's inflated size. A block is a series of runs of literal bytes, each but the last followed by a
 * match.
 */
function lz4BlockSize(block: Buffer): number {
  let at = 0;
  const lengthFrom = (nibble: number): number => {
    let length = nibble;
    for (let more = nibble === 15 ? 255 : 0; more === 255; length += more) more = block[at++] ?? 0;
    return length;
  };
  let size = 0;
  while (at < block.length) {
    const token = block[at++] as number;
    const literals = lengthFrom(token >> 4);
    at += literals + 2;
    size += literals + (at > block.length ? 0 : lengthFrom(token & 15) + LZ4_MIN_MATCH);
  }
  return size;
}

const ZSTD_MAGIC = 0xfd2fb528;

/** Returns a zstd frame's inflated size, or undefined if the frame does not state one. */
export function zstdFrameSize(bytes: Buffer): number | undefined {
  const reader = new Reader(bytes);
  if (bytes.readUInt32LE(reader.skip(4)) !== ZSTD_MAGIC)
    throw new MalformedError('the data is not a zstd frame');
  const descriptor = reader.int8() & 0xff;
  const isSingleSegment = (descriptor & 0x20) !== 0;
  const dictionaryIdBytes = (1 << (descriptor & 3)) >> 1;
  reader.skip((isSingleSegment ? 0 : 1) + dictionaryIdBytes);

  const sizeBytes = 1 << (descriptor >> 6);
  if (sizeBytes === 1 && !isSingleSegment) return undefined;
  const size = reader.raw(sizeBytes).reduceRight((sum, byte) => sum * 256 + byte, 0);
  return sizeBytes === 2 ? size + 256 : size;
}
