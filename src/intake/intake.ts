/**
 * `intake/` is the one way that a record takes into Kafka, whether it comes over HTTP, through a listener or from a replay:
 * the rate limit, the schemas and policies (`judge.ts`), Kafka's own limits, the error topic, and then the metrics,
 * alerts and audit trail. The HTTP server and the listener only turn bytes into records beforehand, and the outcome into a reply afterwards.
 */
import type { Access } from '../access/access.ts';
import type { CallerAccess } from '../access/caller.ts';
import type { Claim } from '../kafka/producer/pool.ts';
import { includeTopic, writerFor } from '../routing/topic-writer.ts';
import type { WriteLeases } from '../routing/write-leases.ts';
import { groupBy } from '../work/group-by.ts';
import { needsCopies, rejectOversizedCopies, storeCopies } from './copies.ts';
import { type ErrorCopy, errorCopiesOf } from './error-copy.ts';
import { countEvents, publishCounts } from './event-counts.ts';
import type { JudgedRecord } from './judged-record.ts';
import { type Observers, reportProblems } from './report.ts';
import type { Sender } from './sender.ts';
import { type LostCopy, memoryFor, type Storage, store } from './store.ts';

/** A Kafka client's error copies are made and sent this many at a time, since each can be far larger than its record. */
const ERROR_COPIES_PER_SEND = 1000;

export interface Intake {
  readonly access: Access;
  readonly sender: Sender;
  readonly observers: Observers;
  readonly deadline: number;
}

/**
 * Stores a batch that the gateway itself writes, such as an HTTP batch. Each record goes to its topics or to an error
 * topic, and a rejected record that reaches no error topic is marked as `unconfirmed`. Returns false, with nothing
 * written, if the buffers have no room.
 */
export async function storeBatch(
  records: readonly JudgedRecord[],
  intake: Intake,
  { writer, lease, heldBytes }: Pick<Storage, 'writer' | 'lease' | 'heldBytes'>,
): Promise<boolean> {
  const { access, sender, deadline } = intake;
  const copied = access.rulebook.hasCopyPolicy ? records.filter(needsCopies) : [];
  if (copied.length > 0) {
    if (
      !lease.resize(
        memoryFor(
          records.flatMap(({ writes, copies }) => [...writes, ...copies]),
          heldBytes,
        ),
      )
    )
      return false;
    // The other events of the batch are written afterwards, to keep their order, and get the other half of the time.
    const halfway = (performance.now() + deadline) / 2;
    await rejectOversizedCopies(copied, writer, halfway);
    await storeCopies(copied.filter(needsCopies), writer, halfway, intake.observers.metrics);
  }

  const accepted: JudgedRecord[] = [];
  const copies: ErrorCopy[] = [];
  for (const record of records) {
    if (record.unconfirmed !== undefined) continue;
    if (!record.rejection) accepted.push(record);
    if (record.rejection || record.flags.length > 0) copies.push(...errorCopiesOf(record, sender));
  }
  const whyClosed = (topic: string) => access.whyNoErrorRecordsIn(topic, sender.caller);
  const lost = await store(accepted, copies, { sender, writer, lease, heldBytes, deadline, whyClosed });
  if (!lost) return false;

  // If a rejected record's copy is lost, the record is stored nowhere, so its sender must try again. A flagged record
  // is already in its topic, and a retry would store it twice.
  for (const { copy, reason } of lost)
    if (copy.reason === copy.record.rejection) copy.record.unconfirmed = reason;
  report(records, lost, intake);
  return true;
}

/**
 * Writes the error copies of a Kafka client's rejected and flagged records, and returns how many copies were lost. The
 * broker has already dealt with the batch itself, and the client gets its answer even if copies are lost.
 */
export async function storeErrorCopies(
  records: readonly JudgedRecord[],
  topic: string,
  intake: Intake,
  kafka: { readonly claim: Claim; readonly leases: WriteLeases },
): Promise<number> {
  const { access, sender, deadline } = intake;
  // Gives the caller whose names an error topic is written in: the client for a policy's error topic, and the producer
  // for its own.
  const namerOf = ({ reason, record }: ErrorCopy): CallerAccess =>
    (reason.errorTopic === undefined && record.producer?.caller) || sender.caller;
  const lost: LostCopy[] = [];

  for (const [caller, copies] of groupBy(
    records.flatMap((record) => errorCopiesOf(record, sender)),
    namerOf,
  )) {
    const whyClosed = (errorTopic: string) => access.whyNoErrorRecordsIn(errorTopic, caller);
    const errorTopics = [...new Set(copies.map((copy) => copy.topic))].filter((each) => !whyClosed(each));
    for (const errorTopic of errorTopics) includeTopic(errorTopic, caller, kafka.claim);
    const writer = writerFor(caller, kafka.claim, kafka.leases);
    await writer.whenDescribed(errorTopics, deadline);

    for (let at = 0; at < copies.length; at += ERROR_COPIES_PER_SEND) {
      const some = copies.slice(at, at + ERROR_COPIES_PER_SEND);
      const heldBytes = some.reduce((bytes, { record }) => bytes + (record.value?.length ?? 0), 0);
      const lease = writer.budget.lease();
      const storing =
        performance.now() < deadline
          ? store([], some, { sender, writer, lease, heldBytes, deadline, whyClosed })
          : undefined;
      const outcome = await storing?.finally(() => lease.resize(0));
      lost.push(...(outcome ?? some.map((copy) => ({ copy, reason: 'Kafka takes writes too slowly' }))));
    }
  }
  report(records, lost, intake, topic);
  return lost.length;
}

function report(
  records: readonly JudgedRecord[],
  lost: readonly LostCopy[],
  { observers }: Intake,
  topic?: string,
): void {
  for (const [errorTopic, own] of groupBy(lost, ({ copy }) => copy.topic))
    observers.log.error(
      { topic, errorTopic, records: own.length, reason: own[0]?.reason },
      'records could not be copied to their error topic',
    );
  publishCounts(countEvents(records), observers.metrics);
  reportProblems(records, observers, topic);
}
