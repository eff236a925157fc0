import { crc32c } from '@node-rs/crc32';
import type { Codec } from './compression/codecs.ts';
import type { KafkaRecord } from './record.ts';
import { varintBytesSize, varintSize, Writer } from './writer.ts';

export const BATCH_HEADER_BYTES = 61;
export const MAGIC = 2;

/** Where each field of a batch's header starts. The length counts from the leader epoch, the checksum from the attributes. */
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

/** What lets a broker tell a retry from a new batch. */
export interface BatchIdentity {
  readonly producerId: bigint;
  readonly epoch: number;
  readonly sequence: number;
}

/** The bytes that a record takes, uncompressed, at this position in a batch. */
export function recordSize(record: KafkaRecord, position: number): number {
  const size = recordBodySize(record, position);
  return varintSize(size) + size;
}

/** The size that a topic's `max.message.bytes` must allow for this record to be stored. */
export function sizeAsOwnBatch(record: KafkaRecord): number {
  return BATCH_HEADER_BYTES + recordSize(record, 0);
}

/** Never larger than the header plus the records' sizes: data that does not shrink goes uncompressed. */
export function encodeBatch(records: readonly KafkaRecord[], identity: BatchIdentity, codec?: Codec): Buffer {
  let batch = encodeRecords(records);
  let attributes = 0;
  if (codec) {
    const compressed = codec.compress(batch.subarray(BATCH_HEADER_BYTES));
    if (BATCH_HEADER_BYTES + compressed.length < batch.length) {
      batch = Buffer.concat([batch.subarray(0, BATCH_HEADER_BYTES), compressed]);
      attributes = codec.id;
    }
  }

  const timestamp = BigInt(Date.now());
  new Writer(batch)
    .int64(0n) // base offset, which the broker assigns
    .int32(batch.length - Field.LEADER_EPOCH)
    .int32(-1) // leader epoch, likewise
    .int8(MAGIC)
    .int32(0) // the checksum's place
    .int16(attributes)
    .int32(records.length - 1)
    .int64(timestamp)
    .int64(timestamp)
    .int64(identity.producerId)
    .int16(identity.epoch)
    .int32(identity.sequence)
    .int32(records.length);
  batch.writeUInt32BE(crc32c(batch.subarray(Field.ATTRIBUTES)), Field.CRC);
  return batch;
}

/** Leaves room for the batch header in front. */
function encodeRecords(records: readonly KafkaRecord[]): Buffer {
  const size = records.reduce(
    (sum, record, position) => sum + recordSize(record, position),
    BATCH_HEADER_BYTES,
  );
  const writer = new Writer(Buffer.allocUnsafe(size), BATCH_HEADER_BYTES);
  records.forEach((record, position) => {
    writer
      .varint(recordBodySize(record, position))
      .int8(0) // attributes
      .varint(0) // timestamp delta
      .varint(position)
      .varintBytes(record.key)
      .varintBytes(record.value)
      .varint(record.headers.length);
    for (const { key, value } of record.headers) {
      writer.varint(Buffer.byteLength(key)).text(key).varintBytes(value);
    }
  });
  return writer.buffer;
}

function recordBodySize({ key, value, headers }: KafkaRecord, position: number): number {
  let size =
    2 + varintSize(position) + varintBytesSize(key) + varintBytesSize(value) + varintSize(headers.length);
  for (const header of headers) {
    const keyLength = Buffer.byteLength(header.key);
    size += varintSize(keyLength) + keyLength + varintBytesSize(header.value);
  }
  return size;
}
