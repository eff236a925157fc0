import { Writer } from '../writer.ts';

const FIRST_CHUNK_BYTES = 256;
const MAX_CHUNK_BYTES = 64 * 1024;
/** A buffer longer than this becomes a piece of the output as it is, without being copied. */
const MAX_COPIED_BYTES = 2048;

/** Writes a message whose size is not known in advance, as a list of buffers. */
export class MessageWriter {
  readonly #chunks: Buffer[] = [];
  #current = new Writer(Buffer.allocUnsafe(FIRST_CHUNK_BYTES));
  #chunkStart = 0;

  /** Returns a writer that has room for at least this many bytes. */
  room(bytes: number): Writer {
    const { buffer, offset } = this.#current;
    if (offset + bytes > buffer.length) {
      this.#endChunk();
      this.#current = new Writer(
        Buffer.allocUnsafe(Math.max(bytes, Math.min(buffer.length * 4, MAX_CHUNK_BYTES))),
      );
      this.#chunkStart = 0;
    }
    return this.#current;
  }

  raw(bytes: Buffer): void {
    if (bytes.length <= MAX_COPIED_BYTES) {
      this.room(bytes.length).raw(bytes);
    } else {
      this.#endChunk();
      this.#chunks.push(bytes);
    }
  }

  finish(): Buffer[] {
    this.#endChunk();
    return this.#chunks;
  }

  #endChunk(): void {
    const { buffer, offset } = this.#current;
    if (offset > this.#chunkStart) this.#chunks.push(buffer.subarray(this.#chunkStart, offset));
    this.#chunkStart = offset;
  }
}
