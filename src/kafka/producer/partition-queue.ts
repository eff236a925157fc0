import type { PartitionBatch } from '../client/produce-request.ts';
import type { Codec } from '../compression/codecs.ts';
import { ErrorCode, errorName, isTransient } from '../error-codes.ts';
import {
  BATCH_HEADER_BYTES,
  encodeBatch,
  NO_PRODUCER,
  recordSize,
  SEQUENCE_RANGE,
} from '../records/record-batch.ts';
import type { DeliveryFailure, PendingRecord } from './delivery.ts';

const MAX_EPOCH = 0x7fff;
/**
 * A batch that was damaged in transit succeeds on a retry. The attempts are limited because old brokers also answer
 * CORRUPT_MESSAGE to a record without a key in a compacted topic.
 */
const MAX_CORRUPT_ANSWERS = 3;
const RETRY_BACKOFF_MS = 100;

interface Batch extends PartitionBatch {
  readonly records: PendingRecord[];
  /** An earlier attempt may have been stored, so the records must never be sent under another sequence. */
  isInDoubt: boolean;
  corruptAnswers: number;
}

/**
 * One partition's records, in order, with one batch in flight at a time.
 *
 * A batch is retried as the very same bytes, so the broker drops a repeat. When a batch is given up, the next batch
 * begins a new epoch at sequence 0. If the old sequence were reused, the broker could drop new records as a repeat of
 * the abandoned batch.
 */
export class PartitionQueue {
  isSending = false;
  #waiting: PendingRecord[] = [];
  #batch: Batch | undefined;
  #retryAt = 0;
  #producerId: bigint | undefined;
  #epoch = 0;
  #sequence = 0;
  #isIdRefused = false;
  /**
   * The most records in one batch. It is halved when the broker refuses a batch, to find the record that is to blame.
   */
  #maxRecords = Number.POSITIVE_INFINITY;

  constructor(
    readonly topic: string,
    readonly partition: number,
  ) {}

  get isEmpty(): boolean {
    return !this.#batch && this.#waiting.length === 0;
  }

  /** Whether this partition has used every epoch of the producer id. */
  hasUsedUp(producerId: bigint): boolean {
    return this.#isIdempotentAs(producerId) && this.#epoch >= MAX_EPOCH;
  }

  /** Whether the broker has refused the producer id itself, so that no batch can succeed under that id. */
  wasRefused(producerId: bigint): boolean {
    return this.#isIdempotentAs(producerId) && this.#isIdRefused;
  }

  /** The time at which the queue next has something to send, on the clock of `performance.now`. */
  dueAt(lingerMs: number): number {
    if (this.isSending || this.isEmpty) return Number.POSITIVE_INFINITY;
    const oldest = this.#batch ? undefined : this.#waiting[0];
    return Math.max(this.#retryAt, oldest ? oldest.delivery.startedAt + lingerMs : 0);
  }

  add(record: PendingRecord): void {
    this.#waiting.push(record);
  }

  /**
   * Returns the batch to retry, or else a new batch. A record over `maxBytes` is sent alone, and the broker decides
   * whether it fits.
   */
  nextBatch(producerId: bigint, maxBytes: number, codec?: Codec): PartitionBatch | undefined {
    if (producerId !== this.#producerId) {
      this.#giveUp('the producer id changed');
      this.#producerId = producerId;
      this.#epoch = 0;
      this.#isIdRefused = false;
    }
    this.#batch ??= this.#build(producerId, maxBytes, codec);
    return this.#batch;
  }

  /** Acts on the broker's answer to the batch, or on NETWORK_EXCEPTION when none came. */
  onResult(code: number): void {
    const batch = this.#batch;
    if (!batch) return;
    switch (code) {
      case ErrorCode.NONE:
      case ErrorCode.DUPLICATE_SEQUENCE_NUMBER:
        this.#sequence = (this.#sequence + batch.records.length) % SEQUENCE_RANGE;
        this.#maxRecords *= 2;
        this.#settle();
        break;
      case ErrorCode.MESSAGE_TOO_LARGE:
      case ErrorCode.RECORD_LIST_TOO_LARGE:
        this.#findCulprit(batch, { kind: 'tooLarge', reason: errorName(code) });
        break;
      case ErrorCode.CORRUPT_MESSAGE:
        if (++batch.corruptAnswers < MAX_CORRUPT_ANSWERS) this.#backOff();
        else this.#findCulprit(batch, { kind: 'refused', reason: errorName(code) });
        break;
      case ErrorCode.INVALID_RECORD:
        this.#findCulprit(batch, { kind: 'refused', reason: errorName(code) });
        break;
      case ErrorCode.OUT_OF_ORDER_SEQUENCE_NUMBER:
      case ErrorCode.UNKNOWN_PRODUCER_ID:
      case ErrorCode.INVALID_PRODUCER_EPOCH:
        // If the batch was already the first of its epoch, a new epoch cannot help, and the producer id must be at
        // fault.
        this.#isIdRefused = this.#sequence === 0 && !batch.isInDoubt;
        this.#resendInNewEpoch(batch, code);
        break;
      case ErrorCode.INVALID_PRODUCER_ID_MAPPING:
      case ErrorCode.PRODUCER_FENCED:
        this.#isIdRefused = true;
        this.#resendInNewEpoch(batch, code);
        break;
      default:
        if (isTransient(code)) this.#retryLater(batch);
        else this.#giveUp(errorName(code));
    }
  }

  /**
   * Drops records whose deadline has passed, so that they are not written after their caller was told of a failure.
   */
  dropSettled(): void {
    this.#waiting = this.#waiting.filter((record) => !record.isSettled);
    if (!this.isSending && this.#batch?.records.every((record) => record.isSettled)) this.#giveUp('expired');
  }

  #isIdempotentAs(producerId: bigint): boolean {
    return producerId === this.#producerId && producerId !== NO_PRODUCER.producerId;
  }

  #build(producerId: bigint, maxBytes: number, codec?: Codec): Batch | undefined {
    let count = 0;
    let size = BATCH_HEADER_BYTES;
    for (const { record } of this.#waiting) {
      size += recordSize(record, count);
      if (count > 0 && (size > maxBytes || count >= this.#maxRecords)) break;
      count++;
    }
    if (count === 0) return undefined;
    const records = this.#waiting.splice(0, count);
    const identity = this.#isIdempotentAs(producerId)
      ? { producerId, epoch: this.#epoch, sequence: this.#sequence }
      : NO_PRODUCER;
    const bytes = encodeBatch(
      records.map(({ record }) => record),
      identity,
      codec,
    );
    return {
      topic: this.topic,
      partition: this.partition,
      bytes,
      records,
      isInDoubt: false,
      corruptAnswers: 0,
    };
  }

  #findCulprit(batch: Batch, failure: DeliveryFailure): void {
    if (batch.isInDoubt) this.#giveUp(failure.reason);
    else if (batch.records.length === 1) this.#settle(failure);
    else {
      this.#maxRecords = Math.ceil(batch.records.length / 2);
      this.#putBack(batch);
    }
  }

  #retryLater(batch: Batch): void {
    batch.isInDoubt = true;
    this.#backOff();
  }

  #backOff(): void {
    this.#retryAt = performance.now() + RETRY_BACKOFF_MS;
    this.dropSettled();
  }

  /** A batch that may be stored already is given up, since under another sequence it could be stored twice. */
  #resendInNewEpoch(batch: Batch, code: number): void {
    if (batch.isInDoubt) {
      this.#giveUp(errorName(code));
      return;
    }
    this.#putBack(batch);
    this.#startEpoch();
    this.#backOff();
  }

  #putBack(batch: Batch): void {
    this.#waiting = batch.records.filter((record) => !record.isSettled).concat(this.#waiting);
    this.#batch = undefined;
  }

  #giveUp(reason: string): void {
    this.#settle({ kind: 'unconfirmed', reason });
    this.#startEpoch();
  }

  #settle(failure?: DeliveryFailure): void {
    for (const record of this.#batch?.records ?? []) record.settle(failure);
    this.#batch = undefined;
  }

  #startEpoch(): void {
    this.#epoch++;
    this.#sequence = 0;
  }
}
