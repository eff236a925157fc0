import type { Readable } from 'node:stream';
import { addChunk } from '../../kafka/network/chunks.ts';
import type { Lease } from '../../kafka/producer/byte-budget.ts';
import { buffersFull, Refusal } from '../refusal.ts';

export function bodyTooLarge(maxBytes: number): Refusal {
  return new Refusal('overLimit', `the body is larger than ${maxBytes} bytes (MAX_BODY_BYTES)`);
}

/**
 * Reads a request's body. Memory is leased as the bytes arrive, so a client reserves nothing by merely announcing a
 * large body.
 */
export function receiveBody(stream: Readable, maxBytes: number, lease: Lease): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let length = 0;

    const stop = (refusal?: Refusal): void => {
      stream.off('data', onData).off('end', stop).off('close', onClose);
      if (refusal) reject(refusal);
      else resolve(chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks, length));
    };
    const onData = (chunk: Buffer): void => {
      length += chunk.length;
      if (length > maxBytes) stop(bodyTooLarge(maxBytes));
      else if (lease.resize(length)) addChunk(chunks, chunk);
      else stop(buffersFull());
    };
    const onClose = (): void =>
      stop(new Refusal('malformedBody', 'the connection closed before the body ended'));

    stream.on('data', onData).on('end', stop).on('close', onClose);
  });
}
