/** Writes accepted records and error copies through one caller's names, until each is stored or nothing more can help. */
import type { Lease } from '../kafka/producer/byte-budget.ts';
import type { DeliveryFailure, DeliveryFailures } from '../kafka/producer/delivery.ts';
import type { OutgoingRecord } from '../kafka/records/record.ts';
import type { TopicWriter } from '../routing/topic-writer.ts';
import { isTurnOver, nextTurn } from '../work/turns.ts';
import { type ErrorCopy, errorCopiesOf } from './error-copy.ts';
import type { JudgedRecord } from './judged-record.ts';
import { rejectAsRefused } from './kafka-limits.ts';
import type { Sender } from './sender.ts';

/** Roughly what the objects around a queued record take, which for a tiny event is most of its memory. */
const OVERHEAD_PER_RECORD = 400;

const NO_COPIES: ReadonlyMap<OutgoingRecord, ErrorCopy> = new Map();

export interface Storage {
  readonly sender: Sender;
  readonly writer: TopicWriter;
  readonly lease: Lease;
  /** The size of the records' values, which stay in memory for as long as any write points into them. */
  readonly heldBytes: number;
  readonly deadline: number;
  /** Says why an error topic must not be written to. */
  whyClosed(errorTopic: string): string | undefined;
}

/** An error copy that did not reach its topic. */
export interface LostCopy {
  readonly copy: ErrorCopy;
  readonly reason: string;
}

/**
 * An accepted record that Kafka turns down gets a rejection and goes to the error topic. One that Kafka does not
 * confirm is marked as `unconfirmed`. Gives undefined, with nothing written, if the buffers have no room.
 */
export async function store(
  accepted: readonly JudgedRecord[],
  copies: readonly ErrorCopy[],
  { sender, writer, lease, heldBytes, deadline, whyClosed }: Storage,
): Promise<LostCopy[] | undefined> {
  const lost: LostCopy[] = [];
  const closed = new Map<string, string | undefined>();
  const prepare = async (pending: readonly ErrorCopy[]): Promise<Map<OutgoingRecord, ErrorCopy>> => {
    const byWrite = new Map<OutgoingRecord, ErrorCopy>();
    for (const copy of pending) {
      if (isTurnOver()) await nextTurn();
      if (!closed.has(copy.topic)) closed.set(copy.topic, whyClosed(copy.topic));
      const reason = closed.get(copy.topic);
      if (reason) lost.push({ copy, reason: `the error topic cannot be used, since ${reason}` });
      else byWrite.set(copy.toWrite(writer.maxBatchBytes(copy.topic)), copy);
    }
    return byWrite;
  };

  let copiesOut = copies.length > 0 ? await prepare(copies) : NO_COPIES;
  let writes = copiesOut.size > 0 ? [...copiesOut.keys()] : [];
  // These are plain loops, since `flatMap` costs several times as much, and this runs for every event.
  for (const record of accepted) for (const write of record.writes) writes.push(write);
  if (writes.length > 0 && !lease.resize(memoryFor(writes, heldBytes))) return undefined;

  for (let isFirstRound = true; writes.length > 0; isFirstRound = false) {
    const failures = await writer.send(writes, deadline);
    if (failures.size === 0) break;
    const refused = isFirstRound ? accepted.filter((record) => noteFailures(record, failures)) : [];
    const pending = refused.flatMap((record) => errorCopiesOf(record, sender));
    for (const [write, copy] of copiesOut) {
      const failure = failures.get(write);
      if (failure && copy.adjustAfter(write, failure)) pending.push(copy);
      else if (failure) lost.push({ copy, reason: failure.reason });
    }
    copiesOut = await prepare(pending);
    writes = [...copiesOut.keys()];
  }
  return lost;
}

/** Notes on an accepted record what became of its writes. True if the record is now a rejected one. */
function noteFailures(record: JudgedRecord, failures: DeliveryFailures): boolean {
  const failed = record.writes.filter((write) => failures.has(write));
  const all = failed.map((write) => failures.get(write) as DeliveryFailure);
  const doubt = all.find(({ kind }) => kind === 'unconfirmed');
  if (doubt) record.unconfirmed = doubt.reason;
  else if (all[0]) rejectAsRefused(record, failed, all[0]);
  return record.rejection !== undefined;
}

export function memoryFor(writes: readonly OutgoingRecord[], heldBytes: number): number {
  let bytes = heldBytes;
  for (const { key, headers } of writes) {
    bytes += OVERHEAD_PER_RECORD + (key?.length ?? 0);
    for (const { value } of headers) bytes += value?.length ?? 0;
  }
  return bytes;
}
