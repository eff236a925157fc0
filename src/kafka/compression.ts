import { gzipSync } from 'node:zlib';

export const COMPRESSION_NAMES = ['none', 'gzip', 'snappy', 'lz4', 'zstd'] as const;
export type CompressionName = (typeof COMPRESSION_NAMES)[number];

export interface Codec {
  /** The codec's number in a record batch's attributes. */
  readonly id: number;
  compress(bytes: Buffer): Uint8Array;
}

const ZSTD_LEVEL = 3;
let zstdStarted: Promise<void> | undefined;

/** Loaded on demand: each library costs memory, and most deployments use one at most. */
export async function loadCodec(name: CompressionName): Promise<Codec | undefined> {
  const id = COMPRESSION_NAMES.indexOf(name);
  switch (name) {
    case 'none':
      return undefined;
    case 'gzip':
      return { id, compress: gzipSync };
    case 'snappy':
      return { id, compress: (await import('snappy')).compressSync };
    case 'lz4':
      return { id, compress: (await import('lz4-napi')).compressFrameSync };
    case 'zstd': {
      const zstd = await import('@bokuweb/zstd-wasm');
      zstdStarted ??= zstd.init();
      await zstdStarted;
      return { id, compress: (bytes) => zstd.compress(bytes, ZSTD_LEVEL) };
    }
  }
}
