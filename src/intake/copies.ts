/**
 * Stores what `copy` policies send on. A record's copies are stored before the record itself. While their cluster is
 * down the record is then stored nowhere, and its sender can try as often as it likes without filling the first topic.
 */
import type { OutgoingRecord } from '../kafka/records/record.ts';
import type { TopicWriter } from '../routing/topic-writer.ts';
import type { Metrics } from '../telemetry/metrics.ts';
import { groupBy } from '../work/group-by.ts';
import { pauseIfDue } from '../work/turns.ts';
import type { JudgedRecord } from './judged-record.ts';
import { rejectForRefusedCopies, rejectOversized } from './kafka-limits.ts';

/** Queueing this many takes a few milliseconds. */
const RECORDS_PER_SEND = 5000;

export function hasCopies({ copies, rejection }: JudgedRecord): boolean {
  return copies.length > 0 && !rejection;
}

export function copyTopicsOf(records: readonly JudgedRecord[]): string[] {
  return [...new Set(records.flatMap(({ copies }) => copies.map(({ topic }) => topic)))];
}

/** Waits until the size limits of the copies' topics are known, and rejects each record whose copy is too large. */
export async function checkCopies(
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
  // Batches that waited for a cluster which is known to be down would fill the buffers of the one that works.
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
