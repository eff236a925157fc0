/** Batches that the gateway makes up for consumers, and copies of stored batches at other offsets. */
import { Attribute, assembleBatch, encodeBatch, Field } from './record-batch.ts';
import type { StoredBatch } from './stored-batch.ts';

/**
 * A commit marker's key holds a version and the marker's type. The value holds a version and the coordinator's epoch.
 */
const COMMIT_MARKER = { key: Buffer.from([0, 0, 0, 1]), value: Buffer.alloc(6), headers: [] };
const MAX_OFFSET_DELTA = 2 ** 30;
/** No cluster ever hands out a producer id this high, so the id identifies the gateway's own markers. */
const UNUSED_PRODUCER = { producerId: 2n ** 63n - 1n, epoch: 0, sequence: -1 };

/**
 * Makes a commit marker at the offset just before `nextOffset`. The marker moves a consumer to `nextOffset` without
 * giving it a record. An empty batch would do for the Java client, but stalls kafkajs and makes librdkafka ask for
 * ever larger fetches.
 */
export function endMarker(nextOffset: number): Buffer {
  return markerAt(nextOffset - 1, 0);
}

/**
 * Like `endMarker`, for a client that would hand the marker's record to its application. The record lies just before
 * the offset that the client asked for, where every client skips it, and the batch still ends at `nextOffset`.
 */
export function hiddenEndMarker(nextOffset: number, fetchOffset: number): Buffer {
  const baseOffset = Math.min(nextOffset - 1, fetchOffset + MAX_OFFSET_DELTA);
  return markerAt(baseOffset, fetchOffset - 1 - baseOffset);
}

export function isEndMarker(batch: StoredBatch): boolean {
  return batch.isControl && batch.producerId === UNUSED_PRODUCER.producerId;
}

function markerAt(baseOffset: number, offsetDelta: number): Buffer {
  const header = encodeBatch([COMMIT_MARKER], UNUSED_PRODUCER);
  header.writeBigInt64BE(BigInt(baseOffset), Field.BASE_OFFSET);
  header.writeInt16BE(Attribute.TRANSACTIONAL | Attribute.CONTROL, Field.ATTRIBUTES);
  return assembleBatch(header, [COMMIT_MARKER], () => offsetDelta, undefined);
}

/**
 * Copies a batch with its offsets shifted and its leader epoch cleared. The checksum covers neither field, so it
 * stays valid.
 */
export function moved(batch: Buffer, shift: number): Buffer {
  const copy = Buffer.from(batch);
  copy.writeBigInt64BE(batch.readBigInt64BE(Field.BASE_OFFSET) + BigInt(shift), Field.BASE_OFFSET);
  copy.writeInt32BE(-1, Field.LEADER_EPOCH);
  return copy;
}
