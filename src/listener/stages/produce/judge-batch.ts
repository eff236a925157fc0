import { EVENT_ID, type HttpProducer } from '../../../config/producers/http-producer.ts';
import type { RejectedEvent } from '../../../config/producers/producer-alerts.ts';
import { rebuildToFit } from '../../../kafka/records/batch-changes.ts';
import type { KafkaRecord } from '../../../kafka/records/record.ts';
import { BatchTooLargeError, type KeptRecord, StoredBatch } from '../../../kafka/records/stored-batch.ts';
import type { Finding } from '../../../policy/engine.ts';
import type { PolicyContext } from '../../../policy/policy.ts';
import { type Failure, MAX_DETAILED_ERRORS, withFirstErrorOnly } from '../../../validation/failure.ts';
import { type Steps, settled } from '../../../validation/time-limits.ts';
import {
  type BatchLimits,
  haveSameHeaders,
  isTimeToYield,
  toPolicyRecord,
} from '../../records/policy-record.ts';
import type { TopicRules } from '../../records/topic-rules.ts';
import { judgeRecord } from './judge-record.ts';

/** Each is a request to a schema registry, which one small batch could otherwise flood. */
const MAX_WAITS = 200;

/** A record that a policy rejected or flagged. */
export interface Offender extends Finding, RejectedEvent {
  readonly index: number;
  /** With the client's own headers. */
  readonly record: KafkaRecord;
  readonly owner: HttpProducer | undefined;
  failure: Failure;
}

export interface JudgedBatch {
  readonly count: number;
  readonly rejected: readonly Offender[];
  readonly flagged: readonly Offender[];
  /** The batch of the records that were not rejected, with their new headers. Undefined if that is the one that came. */
  rebuild(sizeLimit: () => Promise<number>): Promise<Buffer | undefined>;
}

/** Throws a MalformedError, a BatchTooLargeError or an UndecidedError unless every byte of it could be judged. */
export function* judgeBatch(
  bytes: Buffer | null,
  rules: TopicRules,
  context: PolicyContext,
  limits: BatchLimits,
): Steps<JudgedBatch> {
  const batch = StoredBatch.sole(bytes);
  const records = batch.records(limits);
  const kept: KeptRecord[] = [];
  const rejected: Offender[] = [];
  const flagged: Offender[] = [];
  let isChanged = false;
  let waits = 0;

  for (const [index, stored] of records.entries()) {
    const isForged =
      stored.headers.length > 0 && stored.headers.some(({ key }) => rules.isGatewayHeader(key));
    const own = isForged
      ? { ...stored, headers: stored.headers.filter(({ key }) => !rules.isGatewayHeader(key)) }
      : stored;
    const record = toPolicyRecord(own, limits.maxDepth);
    const { ruling: due, owner } = judgeRecord(record, rules, context);
    if (due instanceof Promise && ++waits > MAX_WAITS) {
      due.catch(() => {});
      throw new BatchTooLargeError(`it names more than ${MAX_WAITS} schemas that are not cached`);
    }
    const ruling = due instanceof Promise ? yield* settled(due) : due;

    const offender = (finding: Finding): Offender => ({
      ...finding,
      failure:
        rejected.length + flagged.length < MAX_DETAILED_ERRORS
          ? finding.failure
          : withFirstErrorOnly(finding.failure),
      index,
      record: own,
      owner,
      eventId: (owner && record.value?.textAt(EVENT_ID)) ?? '',
      knownName: owner?.catalog.knownName(record.value?.asJson().content),
    });
    if (ruling.rejection) {
      rejected.push(offender(ruling.rejection));
    } else {
      for (const flag of ruling.flags) flagged.push(offender(flag));
      const isSame = rejected.length === 0 && haveSameHeaders(record.headers, stored.headers);
      kept.push(
        isSame ? stored : { ...stored, offset: stored.offset - rejected.length, headers: record.headers },
      );
      isChanged ||= !isSame;
    }
    if (isTimeToYield(stored, index)) yield;
  }

  return {
    count: records.length,
    rejected,
    flagged,
    rebuild: async (sizeLimit) =>
      isChanged || rejected.length > 0 ? rebuildToFit(batch, kept, limits, sizeLimit) : undefined,
  };
}
