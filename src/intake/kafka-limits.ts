/** Records that meet every schema and policy, and that Kafka does not take. They are rejected like any other. */
import type { DeliveryFailure } from '../kafka/producer/delivery.ts';
import type { OutgoingRecord } from '../kafka/records/record.ts';
import { fitsOwnBatch, sizeAsOwnBatch } from '../kafka/records/record-batch.ts';
import { type Failure, failure, type Violation } from '../validation/failure.ts';
import type { JudgedRecord } from './judged-record.ts';

/** Stands for the policy's name in the audit trail. */
const KAFKA = 'kafka';

/**
 * Rejects each record that is known to be too large for one of its topics. This is done beforehand, so that the record
 * reaches none of its topics.
 */
export function rejectOversized(
  records: readonly JudgedRecord[],
  limitOf: (topic: string) => number | undefined,
): void {
  let topic: string | undefined;
  let limit: number | undefined;
  const check = (record: JudgedRecord, writes: readonly OutgoingRecord[]): void => {
    for (const write of writes) {
      if (write.topic !== topic) limit = limitOf(write.topic);
      topic = write.topic;
      if (limit === undefined || fitsOwnBatch(write, limit)) continue;
      record.rejection ??= {
        policy: KAFKA,
        failure: tooLarge(write, limit),
        topics: topicsOf(record.writes),
      };
    }
  };
  for (const record of records) {
    check(record, record.writes);
    if (record.copies.length > 0) check(record, record.copies);
  }
}

/** Rejects a record after a broker has turned down some of its writes. The other writes are stored, and so are its copies. */
export function rejectAsRefused(
  record: JudgedRecord,
  refused: readonly OutgoingRecord[],
  { kind, reason }: DeliveryFailure,
): void {
  record.rejection ??= {
    policy: KAFKA,
    failure:
      kind === 'tooLarge'
        ? tooLarge(refused[0] as OutgoingRecord)
        : refusedByKafka(`Kafka refuses it: ${reason}`),
    topics: topicsOf(refused),
    storedIn: topicsOf([...record.writes, ...record.copies].filter((write) => !refused.includes(write))),
  };
}

/** Rejects a record after a broker has turned down some of its copies. The record itself has not been written. */
export function rejectForRefusedCopies(
  record: JudgedRecord,
  refused: readonly OutgoingRecord[],
  { kind, reason }: DeliveryFailure,
): void {
  const first = refused[0] as OutgoingRecord;
  record.rejection ??= {
    policy: KAFKA,
    failure:
      kind === 'tooLarge'
        ? tooLarge(first)
        : refusedByKafka(`Kafka refuses its copy in ${first.topic}: ${reason}`),
    topics: topicsOf(record.writes),
    storedIn: topicsOf(record.copies.filter((copy) => !refused.includes(copy))),
  };
}

/**
 * Whether a stored rejection came from one of Kafka's limits. An event that was too large to parse is also `tooLarge`,
 * but its error has no `size`.
 */
export function isRejectedByKafka({
  errors: [first],
}: {
  readonly errors: readonly Partial<Violation>[];
}): boolean {
  return (
    first?.keyword === 'refusedByKafka' || (first?.keyword === 'tooLarge' && first.params?.size !== undefined)
  );
}

function topicsOf(writes: readonly OutgoingRecord[]): string[] {
  return writes.map(({ topic }) => topic);
}

function refusedByKafka(summary: string): Failure {
  return failure('refusedByKafka', summary);
}

function tooLarge(write: OutgoingRecord, limit?: number): Failure {
  const size = sizeAsOwnBatch(write);
  const summary = `is too large for its topic: ${size} bytes as a record${limit ? `, and the limit is ${limit}` : ''}`;
  return failure('tooLarge', summary, { params: { size, limit } });
}
