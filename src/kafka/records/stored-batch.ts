import { MalformedError, Reader } from '../reader.ts';
import { BatchTooLargeError, type Inflation, inflate, withInflated } from './inflation.ts';
import type { KafkaRecord, StoredHeader, StoredRecord } from './record.ts';
import { Attribute, BATCH_HEADER_BYTES, Field, isIntact, MAGIC, SEQUENCE_RANGE } from './record-batch.ts';
import { RepeatedText } from './repeated-text.ts';

const ABORT_MARKER = 0;
/**
 * The limit for one batch. A record can be as small as 7 bytes and a header as 2, but each becomes an object in
 * memory.
 */
export const MAX_RECORDS_AND_HEADERS = 500_000;

/** A batch is read in runs of about this many records and headers, or this many bytes, whichever comes first. */
const RUN = { objects: 1000, bytes: 256 * 1024 };
const NO_HEADERS: readonly StoredHeader[] = [];
/**
 * One decoder for each position among a record's headers, since records tend to have the same names in the same
 * order.
 */
const HEADER_NAMES = Array.from({ length: 16 }, () => new RepeatedText());

/** A run is a series of consecutive records from one batch. Large batches are processed one run at a time. */
export interface RecordRun {
  readonly records: readonly StoredRecord[];
  /** The encoded records, as they stand in the decompressed batch. */
  readonly bytes: Buffer;
  /** Where in `bytes` each record ends. */
  readonly ends: readonly number[];
}

export type KeptRecord = KafkaRecord & Pick<StoredRecord, 'offset' | 'timestampDelta'>;

export interface AbortedTransaction {
  readonly producerId: bigint;
  readonly firstOffset: bigint;
}

/** A view of one record batch's bytes. Nothing is decoded until it is asked for. */
export class StoredBatch {
  /**
   * Splits a partition's bytes into batches. A broker may cut the last batch off, and such a partial batch is left
   * out.
   */
  static split(records: Buffer | null): StoredBatch[] {
    const bytes = records ?? Buffer.alloc(0);
    const batches: StoredBatch[] = [];
    for (let start = 0, end = 0; start + Field.LEADER_EPOCH <= bytes.length; start = end) {
      end = start + Field.LEADER_EPOCH + bytes.readInt32BE(start + Field.LENGTH);
      if (end > bytes.length) break;
      if (end - start < BATCH_HEADER_BYTES || bytes[start + Field.MAGIC] !== MAGIC)
        throw new MalformedError('the records are not in the format of Kafka 0.11 and later');
      batches.push(new StoredBatch(bytes.subarray(start, end)));
    }
    return batches;
  }

  /** Reads a partition's bytes in a produce request. Throws unless they are exactly one batch of ordinary records. */
  static sole(records: Buffer | null): StoredBatch {
    const [batch] = StoredBatch.split(records);
    if (!batch || batch.bytes.length !== records?.length || batch.isControl)
      throw new MalformedError('a partition takes exactly one batch of records');
    return batch;
  }

  private constructor(readonly bytes: Buffer) {}

  get baseOffset(): number {
    return Number(this.bytes.readBigInt64BE(Field.BASE_OFFSET));
  }

  /** The offset after this batch. It is correct even if compaction has removed the batch's last records. */
  get nextOffset(): number {
    return this.baseOffset + this.bytes.readInt32BE(Field.LAST_OFFSET_DELTA) + 1;
  }

  get producerId(): bigint {
    return this.bytes.readBigInt64BE(Field.PRODUCER_ID);
  }

  /** The sequence number that the same producer's next batch must begin with. */
  get nextSequence(): number {
    const count = this.nextOffset - this.baseOffset;
    return (this.bytes.readInt32BE(Field.BASE_SEQUENCE) + count) % SEQUENCE_RANGE;
  }

  get isIntact(): boolean {
    return isIntact(this.bytes);
  }

  get codecId(): number {
    return this.#attributes & Attribute.CODEC;
  }

  get isTransactional(): boolean {
    return (this.#attributes & Attribute.TRANSACTIONAL) !== 0;
  }

  /** Whether this is a control batch, which holds a transaction's marker and no records for an application. */
  get isControl(): boolean {
    return (this.#attributes & Attribute.CONTROL) !== 0;
  }

  get isAbortMarker(): boolean {
    const key = this.isControl ? this.records({ codecs: [], maxBytes: 0 })[0]?.key : undefined;
    return key?.length === 4 && key.readInt16BE(2) === ABORT_MARKER;
  }

  get #attributes(): number {
    return this.bytes.readInt16BE(Field.ATTRIBUTES);
  }

  /** Decodes all records at once, for a batch that is known to be small. Throws the same errors as `open`. */
  records(inflation: Inflation): StoredRecord[] {
    return [...this.#runsIn(inflate(this.#body, this.codecId, inflation))].flatMap(({ records }) => records);
  }

  /**
   * Gives `task` the records one run at a time, so that it never has to hold them all. Iterating to the end throws a
   * MalformedError unless the records fill the batch exactly, so that no record can hide in the batch.
   */
  open<Result>(inflation: Inflation, task: (runs: Iterable<RecordRun>) => Promise<Result>): Promise<Result> {
    return withInflated(this.#body, this.codecId, inflation, (inflated) => task(this.#runsIn(inflated)));
  }

  get #body(): Buffer {
    return this.bytes.subarray(BATCH_HEADER_BYTES);
  }

  *#runsIn(inflated: Buffer): Generator<RecordRun> {
    const reader = new Reader(inflated);
    const left = { objects: MAX_RECORDS_AND_HEADERS };
    let count = 0;
    while (reader.remaining > 0) {
      const run = this.#readRun(reader, left);
      count += run.records.length;
      yield run;
    }
    if (count !== this.bytes.readInt32BE(Field.COUNT))
      throw new MalformedError('a batch does not hold as many records as it states');
  }

  #readRun(reader: Reader, left: { objects: number }): RecordRun {
    const { bytes, baseOffset } = this;
    const isAppendTime = (this.#attributes & Attribute.LOG_APPEND_TIME) !== 0;
    const baseTime = Number(bytes.readBigInt64BE(isAppendTime ? Field.MAX_TIMESTAMP : Field.BASE_TIMESTAMP));
    const start = reader.offset;
    const fewestLeft = left.objects - RUN.objects;
    const records: StoredRecord[] = [];
    const ends: number[] = [];
    while (reader.remaining > 0 && reader.offset < start + RUN.bytes && left.objects > fewestLeft) {
      const end = reader.varint() + reader.offset;
      reader.skip(1);
      const timestampDelta = reader.varlong();
      const offset = baseOffset + reader.varint();
      const key = reader.varintBytes();
      const value = reader.varintBytes();
      const count = reader.varint();
      left.objects -= 1 + Math.max(0, count);
      if (left.objects < 0)
        throw new BatchTooLargeError(`a batch has more than ${MAX_RECORDS_AND_HEADERS} records and headers`);
      const headers = count > 0 ? readHeaders(reader, count) : NO_HEADERS;
      if (reader.offset !== end) throw new MalformedError('a record does not have the length that it states');
      const timestamp = isAppendTime ? baseTime : baseTime + timestampDelta;
      records.push({ offset, timestamp, timestampDelta, key, value, headers });
      ends.push(end - start);
    }
    return { records, ends, bytes: reader.buffer.subarray(start, reader.offset) };
  }
}

function readHeaders(reader: Reader, count: number): StoredHeader[] {
  const headers: StoredHeader[] = [];
  while (headers.length < count) {
    const names = HEADER_NAMES[headers.length % HEADER_NAMES.length] as RepeatedText;
    const key = names.decode(reader.buffer, reader.skip(reader.varint()), reader.offset);
    headers.push({ key, value: reader.varintBytes() });
  }
  return headers;
}

/** The batches of one fetch that belong to a transaction which the broker lists as aborted. */
export function abortedBatches(
  batches: readonly StoredBatch[],
  transactions: readonly AbortedTransaction[],
): Set<StoredBatch> {
  const aborted = new Set<StoredBatch>();
  const upcoming = transactions.toSorted((a, b) => Number(b.firstOffset - a.firstOffset));
  const producers = new Set<bigint>();
  for (const batch of batches) {
    while ((upcoming.at(-1)?.firstOffset ?? Number.POSITIVE_INFINITY) < batch.nextOffset)
      producers.add((upcoming.pop() as AbortedTransaction).producerId);
    if (producers.size === 0 || !batch.isTransactional) continue;
    if (batch.isAbortMarker) producers.delete(batch.producerId);
    else if (!batch.isControl && producers.has(batch.producerId)) aborted.add(batch);
  }
  return aborted;
}
