import { randomUUID } from 'node:crypto';
import type { DeliveryFailure } from '../kafka/producer/delivery.ts';
import { toErrorRecord } from '../kafka/records/error-record.ts';
import type { OutgoingRecord } from '../kafka/records/record.ts';
import { sizeAsOwnBatch } from '../kafka/records/record-batch.ts';
import { describeViolation, excerpt, type Failure } from '../validation/failure.ts';
import { type JudgedRecord, type Rejection, rejectionOf } from './judged-record.ts';
import type { Sender } from './sender.ts';

const SMALLEST_CUT_BYTES = 1024;

/**
 * A rejected or flagged record on its way to an error topic. If the topic refuses the copy, the copy is cut shorter or
 * given a key, and sent again.
 */
export class ErrorCopy {
  #maxBytes: number | undefined;
  #randomKey: Buffer | undefined;

  constructor(
    readonly record: JudgedRecord,
    readonly reason: Rejection,
    readonly topic: string,
    private readonly sender: Sender,
  ) {}

  /** `limit` is the error topic's limit on a batch, if that is known. */
  toWrite(limit = Number.POSITIVE_INFINITY): OutgoingRecord {
    const { record, reason, topic } = this;
    const { caller, clientId, receivedAt } = this.sender;
    const home = caller.virtualCluster.name;
    const virtualCluster =
      home === (record.producer?.caller ?? caller).virtualCluster.name ? undefined : home;
    const rejection = {
      errorType: reason.failure.errorType,
      errors: reason.failure.errors,
      producer: (record.producer ?? caller).principal.name,
      topics: reason.topics,
      storedIn: reason.storedIn,
      receivedAt,
      client:
        clientId === undefined
          ? undefined
          : { principal: caller.principal.name, id: clientId, virtualCluster },
      hasRandomKey: this.#randomKey !== undefined,
      ibmMessage: record.producer?.compatibility === 'ibm' ? inOneLine(reason.failure) : undefined,
    };
    const original = this.#randomKey ? { ...record, key: this.#randomKey } : record;
    const { key, value, headers } = toErrorRecord(original, rejection, this.#maxBytes ?? limit);
    return { topic, key, value, headers };
  }

  /** Changes the copy so that the topic may take it the next time. False if nothing can help. */
  adjustAfter(write: OutgoingRecord, { kind }: DeliveryFailure): boolean {
    const half = sizeAsOwnBatch(write) >> 1;
    if (kind === 'tooLarge' && half >= SMALLEST_CUT_BYTES) {
      this.#maxBytes = half;
      return true;
    }
    // A compacted topic refuses a record without a key. The key is random, since compaction would keep only one record
    // of a shared key.
    if (kind !== 'refused' || write.key !== null) return false;
    this.#randomKey = Buffer.from(randomUUID());
    return true;
  }
}

function inOneLine({ errors: [first], summary }: Failure): string {
  return excerpt(first ? describeViolation(first) : summary);
}

/** The copies that a record calls for: one if it is rejected, or else one for each flag that names an error topic. */
export function errorCopiesOf(record: JudgedRecord, sender: Sender): ErrorCopy[] {
  const { rejection, flags, writes, producer } = record;
  if (rejection) {
    const topic = rejection.errorTopic ?? producer?.errorTopic;
    return topic === undefined ? [] : [new ErrorCopy(record, rejection, topic, sender)];
  }
  const topics = writes.map(({ topic }) => topic);
  return flags.flatMap((flag) =>
    flag.errorTopic ? new ErrorCopy(record, rejectionOf(flag, topics, topics), flag.errorTopic, sender) : [],
  );
}
