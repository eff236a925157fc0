import { COMPRESSION_NAMES } from '../compression/codecs.ts';
import { MalformedError } from '../reader.ts';
import { BatchTooLargeError, type Inflation } from './inflation.ts';
import { BATCH_HEADER_BYTES, encodeRecords, Field, finishBatch } from './record-batch.ts';
import {
  type KeptRecord,
  MAX_RECORDS_AND_HEADERS,
  type RecordRun,
  type StoredBatch,
} from './stored-batch.ts';

/**
 * A new version of a stored batch, with changed headers or fewer records. Each record keeps its offset. The batch is
 * put together from one `RecordRun` at a time.
 */
export class RebuiltBatch {
  count = 0;
  /** False as long as every run has been kept whole and unchanged. */
  isChanged = false;
  #lastOffset = -1;
  #bytes = 0;
  #objects = 0;
  readonly #pieces: Buffer[] = [];

  constructor(
    private readonly original: StoredBatch,
    private readonly limits: Inflation,
  ) {}

  /** The offset after the last record that was kept, which is where the rebuilt batch ends. */
  get nextOffset(): number {
    return this.#lastOffset + 1;
  }

  /**
   * Keeps the run's records from `first` up to `end` unchanged. The other records are left out, unless another call
   * keeps them.
   */
  keep({ records, bytes, ends }: RecordRun, first = 0, end = records.length): void {
    const isWhole = end - first === records.length;
    this.isChanged ||= !isWhole;
    if (isWhole) this.#append(records, bytes);
    else if (end > first)
      this.#append(records.slice(first, end), bytes.subarray(ends[first - 1] ?? 0, ends[end - 1]));
  }

  /**
   * The start and the end of each kept byte range in the original batch, as a flat list. These ranges and the new
   * header are enough to make the batch again. Undefined if the original is compressed, or if any record was encoded
   * anew.
   */
  get keptByteRanges(): number[] | undefined {
    const { buffer, byteOffset, length } = this.original.bytes;
    const bounds = this.#pieces.flatMap((piece) =>
      piece.buffer === buffer
        ? [piece.byteOffset - byteOffset, piece.byteOffset - byteOffset + piece.length]
        : -1,
    );
    return this.original.codecId === 0 && bounds.every((bound) => bound >= 0 && bound <= length)
      ? bounds
      : undefined;
  }

  /** Encodes and adds the records that remain of a changed run. The list may be empty. */
  add(records: readonly KeptRecord[]): void {
    const { baseOffset } = this.original;
    this.isChanged = true;
    if (records.length > 0)
      this.#append(
        records,
        encodeRecords(records, ({ offset }) => offset - baseOffset),
      );
  }

  /** Throws a BatchTooLargeError if the records so far could be stored in one batch, but not be read back. */
  checkReadable(): void {
    if (this.isChanged && (this.#bytes > this.limits.maxBytes || this.#objects > MAX_RECORDS_AND_HEADERS))
      throw new BatchTooLargeError(
        'with the headers that the gateway adds, it would be too large to open again (MAX_INFLATED_BYTES)',
      );
  }

  async toBytes(codecId = this.original.codecId): Promise<Buffer> {
    const header = Buffer.from(this.original.bytes.subarray(0, BATCH_HEADER_BYTES));
    header.writeInt32BE(this.#lastOffset - this.original.baseOffset, Field.LAST_OFFSET_DELTA);
    const codec = this.limits.codecs[codecId];
    const plain = Buffer.concat([header, ...this.#pieces]);
    const body = plain.subarray(BATCH_HEADER_BYTES);
    const compressed = codec && (await (codec.compressOffThread?.(body) ?? codec.compress(body)));
    return finishBatch(header, plain, this.count, codec, compressed);
  }

  /**
   * Encodes a Kafka producer's batch so that it stays within the topic's size limit. Throws a MalformedError or a
   * BatchTooLargeError.
   */
  async toBytesWithinLimit(sizeLimit: () => Promise<number>): Promise<Buffer> {
    const { original } = this;
    // Rebuilding sets a new checksum, which would hide from the broker that the batch was damaged.
    if (!original.isIntact) throw new MalformedError('its checksum is wrong');
    if (this.count === 0) throw new MalformedError('it holds no records');
    this.checkReadable();
    const rebuilt = await this.toBytes();
    const limit = rebuilt.length > original.bytes.length ? await sizeLimit() : Number.POSITIVE_INFINITY;
    if (rebuilt.length <= limit) return rebuilt;

    // Clients fill a batch up to the topic's limit, so added headers can push it over. gzip may make it fit, and is
    // the one codec that every consumer has.
    const gzipped = await this.toBytes(COMPRESSION_NAMES.indexOf('gzip'));
    if (gzipped.length <= limit) return gzipped;
    throw new BatchTooLargeError(
      `with the headers that the gateway adds, it exceeds the topic's ${limit} bytes`,
    );
  }

  #append(records: readonly KeptRecord[], bytes: Buffer): void {
    this.#pieces.push(bytes);
    this.#bytes += bytes.length;
    this.count += records.length;
    for (const { headers } of records) this.#objects += 1 + headers.length;
    this.#lastOffset = (records.at(-1) as KeptRecord).offset;
  }
}
