/**
 * Stores the copies that `copy` policies make. Copies are stored before their record, so while a copy's cluster is down,
 * the sender's retries leave no duplicates in the record's own topic.
 */
import type { OutgoingRecord } from '../kafka/records/record.ts';
import type { TopicWriter } from '../routing/topic-writer.ts';
import type { Metrics } from '../telemetry/metrics.ts';
import { groupBy } from '../work/group-by.ts';
import { pauseIfDue } from '../work/turns.ts';
import type { JudgedRecord } from './judged-record.ts';
import { rejectForRefusedCopies, rejectOversized } from './kafka-limits.ts';

/** Queueing the copies of this many records takes a few milliseconds, after which other work gets a turn. */
const RECORDS_PER_SEND = 5000;

/** Whether a record has passed, and a policy has made copies of it that have to be stored. */
export function needsCopies({ copies, rejection }: JudgedRecord): boolean {
  return copies.length > 0 && !rejection;
}

export function copyTopicsOf(records: readonly JudgedRecord[]): string[] {
  return [...new Set(records.flatMap(({ copies }) => copies.map(({ topic }) => topic)))];
}

/** Waits up to `deadline` for the copy topics' size limits, and rejects each record whose copy exceeds a known limit. */
export async function rejectOversizedCopies(
  records: readonly JudgedRecord[],
  writer: TopicWriter,
  deadline: number,
): Promise<void> {
  const topics = copyTopicsOf(records);
  await writer.whenDescribed(
    topics.filter((topic) => !writer.isUnreachable(topic)),
    deadline,
  );
  rejectOversized(records, (topic) => (topics.includes(topic) ? writer.maxBatchBytes(topic) : undefined));
}

/** A record with a copy that is not confirmed is marked as `unconfirmed`, and one with a copy that is refused is rejected. */
export async function storeCopies(
  records: readonly JudgedRecord[],
  writer: TopicWriter,
  deadline: number,
  metrics: Metrics,
): Promise<void> {
  // Copies for a cluster that is known to be down are not queued, since their waiting batches would fill the buffers of
  // the cluster that works.
  const unreachable = copyTopicsOf(records).filter((topic) => writer.isUnreachable(topic));
  const sendable = records.filter((record) => {
    const stuck = record.copies.find(({ topic }) => unreachable.includes(topic));
    if (stuck) record.unconfirmed = notStored(stuck, 'its cluster is not available');
    return !stuck;
  });
  const sending: Promise<void>[] = [];
  for (let at = 0; at < sendable.length; at += RECORDS_PER_SEND) {
    sending.push(sendCopies(sendable.slice(at, at + RECORDS_PER_SEND), writer, deadline, metrics));
    await pauseIfDue();
  }
  await Promise.all(sending);
}

async function sendCopies(
  records: readonly JudgedRecord[],
  writer: TopicWriter,
  deadline: number,
  metrics: Metrics,
): Promise<void> {
  const copies = records.flatMap((record) => record.copies);
  const failures = await writer.send(copies, deadline);
  for (const [topic, stored] of groupBy(
    copies.filter((copy) => !failures.has(copy)),
    (copy) => copy.topic,
  ))
    metrics.copies.inc({ topic }, stored.length);

  for (const record of failures.size > 0 ? records : []) {
    const failed = record.copies.filter((copy) => failures.has(copy));
    const inDoubt = failed.find((copy) => failures.get(copy)?.kind === 'unconfirmed');
    const failure = failures.get((inDoubt ?? failed[0]) as OutgoingRecord);
    if (inDoubt) record.unconfirmed = notStored(inDoubt, failure?.reason);
    else if (failure) rejectForRefusedCopies(record, failed, failure);
  }
}

function notStored({ topic }: OutgoingRecord, reason: string | undefined): string {
  return `its copy in ${topic} is not stored: ${reason}`;
}
