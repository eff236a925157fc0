/**
 * `records/` handles record batches, the form in which Kafka sends and stores records. This file has the layout of a
 * batch, and encodes new batches. `stored-batch.ts` reads existing batches, which `inflation.ts` decompresses within
 * a memory limit, and `rebuilt-batch.ts` puts a batch together again after records were changed or removed.
 */
import { crc32c } from '@node-rs/crc32';
import type { Codec } from '../compression/codecs.ts';
import { varintBytesSize, varintSize, varlongSize, Writer } from '../writer.ts';
import type { KafkaRecord } from './record.ts';

export const BATCH_HEADER_BYTES = 61;
export const MAGIC = 2;
/** The most bytes that a record's lengths, attributes and deltas can take. */
const MAX_RECORD_FRAME_BYTES = 36;
/** A producer's sequence numbers start again at 0 when they reach this. */
export const SEQUENCE_RANGE = 2 ** 31;

/**
 * The position of each field in a batch's header. The length counts the bytes from the leader epoch onwards, and the
 * checksum covers the bytes from the attributes onwards.
 */
export const Field = {
  BASE_OFFSET: 0,
  LENGTH: 8,
  LEADER_EPOCH: 12,
  MAGIC: 16,
  CRC: 17,
  ATTRIBUTES: 21,
  LAST_OFFSET_DELTA: 23,
  BASE_TIMESTAMP: 27,
  MAX_TIMESTAMP: 35,
  PRODUCER_ID: 43,
  PRODUCER_EPOCH: 51,
  BASE_SEQUENCE: 53,
  COUNT: 57,
} as const;

export const Attribute = { CODEC: 0x07, LOG_APPEND_TIME: 0x08, TRANSACTIONAL: 0x10, CONTROL: 0x20 } as const;

/** The header fields by which a broker tells a retry from a new batch. */
export interface BatchIdentity {
  readonly producerId: bigint;
  readonly epoch: number;
  readonly sequence: number;
}

/** The identity of a batch that is not idempotent. A broker stores such a batch as often as it is sent. */
export const NO_PRODUCER: BatchIdentity = { producerId: -1n, epoch: -1, sequence: -1 };

/** The record count that the batch's header states. The count is verified only when the batch is opened. */
export function statedCountOf(batch: Buffer | null): number {
  return batch && batch.length >= BATCH_HEADER_BYTES ? Math.max(0, batch.readInt32BE(Field.COUNT)) : 0;
}

/** A record to encode. Without a `timestampDelta`, the record gets the batch's timestamp. */
type EncodableRecord = KafkaRecord & { readonly timestampDelta?: number };

/** The bytes that a record takes, uncompressed, at this position in a batch. */
export function recordSize(record: EncodableRecord, position: number): number {
  const size = recordBodySize(record, position);
  return varintSize(size) + size;
}

/** The size that a topic's `max.message.bytes` must allow for this record to be stored. */
export function sizeAsOwnBatch(record: KafkaRecord): number {
  return BATCH_HEADER_BYTES + recordSize(record, 0);
}

/** The same as comparing `sizeAsOwnBatch`, but quicker for the many records that are far below the limit. */
export function fitsOwnBatch(record: KafkaRecord, limit: number): boolean {
  const { key, value, headers } = record;
  const atMost = BATCH_HEADER_BYTES + MAX_RECORD_FRAME_BYTES + (key?.length ?? 0) + (value?.length ?? 0);
  return (headers.length === 0 && atMost <= limit) || sizeAsOwnBatch(record) <= limit;
}

/**
 * Encodes a new batch. The result is never larger than the header plus the records' sizes, because data that does not
 * shrink is left uncompressed.
 */
export function encodeBatch(records: readonly KafkaRecord[], identity: BatchIdentity, codec?: Codec): Buffer {
  const timestamp = BigInt(Date.now());
  const header = new Writer(Buffer.allocUnsafe(BATCH_HEADER_BYTES))
    .int64(0n) // base offset, which the broker assigns
    .int32(0) // length
    .int32(-1) // leader epoch, which the broker assigns
    .int8(MAGIC)
    .int32(0) // checksum
    .int16(0) // attributes
    .int32(records.length - 1)
    .int64(timestamp)
    .int64(timestamp)
    .int64(identity.producerId)
    .int16(identity.epoch)
    .int32(identity.sequence).buffer;
  return assembleBatch(header, records, (_, position) => position, codec);
}

/** Puts records behind a header, and sets the batch's length, codec, count and checksum. */
export function assembleBatch<Each extends EncodableRecord>(
  header: Buffer,
  records: readonly Each[],
  offsetDeltaOf: (record: Each, position: number) => number,
  codec: Codec | undefined,
): Buffer {
  const batch = encodeRecords(records, offsetDeltaOf, BATCH_HEADER_BYTES);
  return finishBatch(
    header,
    batch,
    records.length,
    codec,
    codec?.compress(batch.subarray(BATCH_HEADER_BYTES)),
  );
}

/**
 * Completes a batch, in compressed form if that is smaller. `plain` holds space for the header, followed by the
 * encoded records. `compressed` is the codec's output for those records.
 */
export function finishBatch(
  header: Buffer,
  plain: Buffer,
  count: number,
  codec: Codec | undefined,
  compressed: Uint8Array | undefined,
): Buffer {
  const hasShrunk = compressed && BATCH_HEADER_BYTES + compressed.length < plain.length;
  const batch = hasShrunk ? Buffer.concat([plain.subarray(0, BATCH_HEADER_BYTES), compressed]) : plain;

  header.copy(batch, 0, 0, Field.COUNT);
  const attributes = header.readInt16BE(Field.ATTRIBUTES) & ~Attribute.CODEC;
  batch.writeInt16BE(attributes | (hasShrunk ? Number(codec?.id) : 0), Field.ATTRIBUTES);
  batch.writeInt32BE(batch.length - Field.LEADER_EPOCH, Field.LENGTH);
  batch.writeInt32BE(count, Field.COUNT);
  return setChecksum(batch);
}

/** Sets the batch's checksum in place, and returns the batch. */
export function setChecksum(batch: Buffer): Buffer {
  batch.writeUInt32BE(checksumOf(batch), Field.CRC);
  return batch;
}

export function isIntact(batch: Buffer): boolean {
  return checksumOf(batch) === batch.readUInt32BE(Field.CRC);
}

function checksumOf(batch: Buffer): number {
  return crc32c(batch.subarray(Field.ATTRIBUTES));
}

/** Encodes records without a batch header, and leaves `headroom` bytes free in front of them. */
export function encodeRecords<Each extends EncodableRecord>(
  records: readonly Each[],
  offsetDeltaOf: (record: Each, position: number) => number,
  headroom = 0,
): Buffer {
  const bodySizes: number[] = [];
  let size = headroom;
  for (const record of records) {
    const bodySize = recordBodySize(record, offsetDeltaOf(record, bodySizes.length));
    bodySizes.push(bodySize);
    size += varintSize(bodySize) + bodySize;
  }
  const writer = new Writer(Buffer.allocUnsafe(size), headroom);
  for (let position = 0; position < records.length; position++) {
    const record = records[position] as Each;
    writer
      .varint(bodySizes[position] as number)
      .int8(0) // attributes
      .varlong(record.timestampDelta ?? 0)
      .varint(offsetDeltaOf(record, position))
      .varintBytes(record.key)
      .varintBytes(record.value)
      .varint(record.headers.length);
    for (const { key, value } of record.headers)
      writer.varint(Buffer.byteLength(key)).text(key).varintBytes(value);
  }
  return writer.buffer;
}

function recordBodySize(
  { key, value, headers, timestampDelta = 0 }: EncodableRecord,
  offsetDelta: number,
): number {
  let size =
    1 + varlongSize(timestampDelta) + varintSize(offsetDelta) + varintBytesSize(key) + varintBytesSize(value);
  size += varintSize(headers.length);
  for (const header of headers) {
    const keyLength = Buffer.byteLength(header.key);
    size += varintSize(keyLength) + keyLength + varintBytesSize(header.value);
  }
  return size;
}
