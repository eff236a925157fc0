/**
 * `compression/` has the codecs for record batches: gzip, snappy, lz4 and zstd. This file puts their libraries behind
 * one interface that limits the decompressed size. `framing.ts` finds that size without decompressing.
 */
import { promisify } from 'node:util';
import { gunzip, gunzipSync, gzip, gzipSync } from 'node:zlib';
import { MalformedError } from '../reader.ts';
import { lz4FrameSize, snappyBlocks, snappySize, usualLz4Blocks, zstdFrameSize } from './framing.ts';

/** A name's index here is the codec's id in a record batch's attributes. */
export const COMPRESSION_NAMES = ['none', 'gzip', 'snappy', 'lz4', 'zstd'] as const;
export type CompressionName = (typeof COMPRESSION_NAMES)[number];

export interface Codec {
  readonly id: number;
  compress(bytes: Buffer): Uint8Array;
  /**
   * Returns undefined if the result would exceed `maxBytes`. That is detected without allocating more than the limit.
   */
  decompress(bytes: Buffer, maxBytes: number): Buffer | undefined;
  /**
   * A slow codec also offers both operations on another thread. These return undefined in place of a promise if the
   * data is too small to be worth the handover.
   */
  compressOffThread?(bytes: Buffer): Promise<Uint8Array> | undefined;
  decompressOffThread?(bytes: Buffer, maxBytes: number): Promise<Buffer | undefined> | undefined;
}

/** Above these uncompressed sizes gzip runs on another thread, since it then needs a few milliseconds. */
const GZIP_OFF_THREAD_BYTES = { compress: 64 * 1024, decompress: 512 * 1024 };
const LZ4_BEST_RATIO = 255;
const ZSTD_LEVEL = 3;
const ZSTD_OUTPUT_TOO_SMALL = 'code -70';
let zstdStarted: Promise<void> | undefined;
let allCodecs: Promise<(Codec | undefined)[]> | undefined;

const LOADERS: Record<Exclude<CompressionName, 'none'>, () => Promise<Omit<Codec, 'id'>>> = {
  gzip: async () => ({
    compress: gzipSync,
    decompress(bytes, maxOutputLength) {
      try {
        return gunzipSync(bytes, { maxOutputLength });
      } catch (error) {
        return rethrowUnlessTooLarge(error);
      }
    },
    compressOffThread: (bytes) =>
      bytes.length > GZIP_OFF_THREAD_BYTES.compress ? promisify(gzip)(bytes) : undefined,
    decompressOffThread(bytes, maxOutputLength) {
      // gzip data ends with its inflated size. Using that as a hint for the chunk size saves joining chunks.
      const size = Math.max(bytes.length, bytes.length > 4 ? bytes.readUInt32LE(bytes.length - 4) : 0);
      if (size <= GZIP_OFF_THREAD_BYTES.decompress) return undefined;
      const chunkSize = Math.min(size, maxOutputLength) + 64;
      return promisify(gunzip)(bytes, { maxOutputLength, chunkSize }).catch(rethrowUnlessTooLarge);
    },
  }),

  async snappy() {
    const { compressSync, uncompressSync } = await import('snappy');
    return {
      compress: compressSync,
      decompress(bytes, maxBytes) {
        const blocks = snappyBlocks(bytes);
        if (blocks.reduce((size, block) => size + snappySize(block), 0) > maxBytes) return undefined;
        return Buffer.concat(blocks.map((block) => uncompressSync(block) as Buffer));
      },
    };
  },

  async lz4() {
    const { compressFrameSync, decompressFrameSync, uncompressSync } = await import('lz4-napi');
    return {
      compress: compressFrameSync,
      decompress(bytes, maxBytes) {
        const blocks = usualLz4Blocks(bytes);
        if (blocks) {
          if (blocks.reduce((size, block) => size + block.readUInt32LE(), 0) > maxBytes) return undefined;
          const pieces = blocks.map((block) => uncompressSync(block));
          return pieces.length === 1 ? pieces[0] : Buffer.concat(pieces);
        }
        const isSurelySmall = bytes.length * LZ4_BEST_RATIO <= maxBytes;
        return lz4FrameSize(bytes, !isSurelySmall) > maxBytes ? undefined : decompressFrameSync(bytes);
      },
    };
  },

  async zstd() {
    const zstd = await import('@bokuweb/zstd-wasm');
    zstdStarted ??= zstd.init();
    await zstdStarted;
    return {
      compress: (bytes) => zstd.compress(bytes, ZSTD_LEVEL),
      decompress(bytes, maxBytes) {
        const statedSize = zstdFrameSize(bytes);
        if (statedSize !== undefined && statedSize > maxBytes) return undefined;
        // The Java client's frames state no size, so the output buffer is enlarged until the result fits.
        for (let room = bytes.length * 16; ; room *= 8) {
          try {
            const output = zstd.decompress(bytes, { defaultHeapSize: Math.min(room, maxBytes) });
            return Buffer.from(output.buffer, output.byteOffset, output.length);
          } catch (error) {
            if (statedSize !== undefined || !String(error).includes(ZSTD_OUTPUT_TOO_SMALL))
              throw new MalformedError('the zstd frame is damaged');
            if (room >= maxBytes) return undefined;
          }
        }
      },
    };
  },
};

function rethrowUnlessTooLarge(error: unknown): undefined {
  if ((error as NodeJS.ErrnoException).code !== 'ERR_BUFFER_TOO_LARGE') throw error;
}

/** Codecs are loaded on demand, because each library costs memory and most deployments use one at most. */
export async function loadCodec(name: CompressionName): Promise<Codec | undefined> {
  return name === 'none' ? undefined : { id: COMPRESSION_NAMES.indexOf(name), ...(await LOADERS[name]()) };
}

/** Loads every codec. The result is indexed by codec id. */
export function loadAllCodecs(): Promise<(Codec | undefined)[]> {
  allCodecs ??= Promise.all(COMPRESSION_NAMES.map(loadCodec));
  return allCodecs;
}
