/**
 * Runs once the broker has answered a Produce request: counts the request's events, and copies its bad records to their
 * error topics. If a batch had too many bad records to keep in memory, or the broker itself refused records, the batch
 * is opened again to find them.
 */

import { publishCounts } from '../../../intake/event-counts.ts';
import { storeErrorCopies } from '../../../intake/intake.ts';
import type { JudgedRecord } from '../../../intake/judged-record.ts';
import { rejectAsRefused, rejectOversized } from '../../../intake/kafka-limits.ts';
import { ErrorCode, errorName } from '../../../kafka/error-codes.ts';
import type { Response } from '../../../kafka/protocol/message.ts';
import { InflationRoom } from '../../../kafka/records/inflation.ts';
import { statedCountOf } from '../../../kafka/records/record-batch.ts';
import { StoredBatch } from '../../../kafka/records/stored-batch.ts';
import type { AuditEvent } from '../../../telemetry/audit.ts';
import { messageOf } from '../../../telemetry/log.ts';
import { pauseIfDue } from '../../../work/turns.ts';
import { batchLimitsFor } from '../../records/policy-record.ts';
import { judgeFor } from './judge-batch.ts';
import type { PartitionBatch } from './partition-batch.ts';

type BrokerResult = Response<'Produce'>['body']['responses'][number]['partitionResponses'][number];

/**
 * The bad records of a reopened batch are sent to their error topics whenever this many, or this many bytes, have
 * gathered.
 */
const COPY_THRESHOLD = { records: 1000, bytes: 4 * 1024 * 1024 };
/**
 * Reopened batches have a memory budget of their own. A slow error topic keeps them open, which must not keep other
 * batches from being judged.
 */
const ROOM_FOR_COPIES = new InflationRoom();

/**
 * A batch that has to be opened again, with the indexes of the records to copy. `blamed` are the records that the
 * broker refused.
 */
interface Reopening {
  readonly batch: PartitionBatch;
  readonly rejected: readonly number[];
  readonly flagged: readonly number[];
  readonly blamed: readonly number[];
  readonly result: BrokerResult | undefined;
}

export async function conclude(
  batches: readonly PartitionBatch[],
  response: Response<'Produce'>,
  deadline: number,
): Promise<void> {
  // The answer is not even decoded unless some batch has something to count or to copy.
  if (
    !batches.some(
      ({ verdicts }) =>
        verdicts &&
        verdicts.passed.length +
          verdicts.rejected.length +
          verdicts.flagged.length +
          verdicts.refusedCopies.length >
          0,
    )
  )
    return;
  const failures = failuresIn(response);
  const [copying, reopenings]: [Promise<void>[], Reopening[]] = [[], []];
  for (const batch of batches) {
    const { verdicts, topic, partition } = batch;
    if (!verdicts) continue;
    // A write with acks=0 has no result, and is taken on trust.
    const result =
      failures.size > 0 ? failures.get(`${topic.name} ${topic.topicId} ${partition.index}`) : undefined;
    const isStored = batch.isSentOn && !result;
    if (isStored) publishCounts(verdicts.passed, batch.context.session.metrics);

    const kept = verdicts.problems?.filter(({ rejection }) => isStored || rejection);
    if (kept?.length) copying.push(copyToErrorTopics(batch, kept, deadline));
    if (verdicts.refusedCopies.length > 0)
      copying.push(copyToErrorTopics(batch, verdicts.refusedCopies, deadline));
    const [rejected, flagged] = kept ? [[], []] : [verdicts.rejected, isStored ? verdicts.flagged : []];
    const blamed = blamedBy(result, batch);
    if (rejected.length + flagged.length + blamed.length > 0)
      reopenings.push({ batch, rejected, flagged, blamed, result });
  }
  const reopenInTurn = async (): Promise<void> => {
    for (const reopening of reopenings) await reopenAndCopy(reopening, deadline);
  };
  if (copying.length + reopenings.length > 0) await Promise.all([...copying, reopenInTurn()]);
}

function failuresIn({ body }: Response<'Produce'>): Map<string, BrokerResult> {
  const failures = new Map<string, BrokerResult>();
  for (const { name, topicId, partitionResponses } of body.responses)
    for (const result of partitionResponses)
      if (result.errorCode) failures.set(`${name} ${topicId} ${result.index}`, result);
  return failures;
}

/**
 * The indexes of the records that the broker refused. If a batch of several records is too large, no record is blamed,
 * since the client may split the batch and try again.
 */
function blamedBy(
  result: BrokerResult | undefined,
  { isSentOn, rules, partition }: PartitionBatch,
): number[] {
  if (
    !isSentOn ||
    rules.schemas.length === 0 ||
    !(isTooLarge(result) || result?.errorCode === ErrorCode.INVALID_RECORD)
  )
    return [];
  return statedCountOf(partition.records) === 1
    ? [0]
    : (result?.recordErrors ?? []).map(({ batchIndex }) => batchIndex);
}

function isTooLarge(result: BrokerResult | undefined): boolean {
  return (
    result?.errorCode === ErrorCode.MESSAGE_TOO_LARGE || result?.errorCode === ErrorCode.RECORD_LIST_TOO_LARGE
  );
}

/**
 * Opens a batch again and judges its bad records a second time, which costs less than keeping them would. Records that
 * are not copied by the deadline count as lost.
 */
async function reopenAndCopy(
  { batch, rejected, flagged, blamed, result }: Reopening,
  deadline: number,
): Promise<void> {
  const { session } = batch.context;
  const isBlamed = new Set(blamed);
  const sizeLimit = blamed.length > 0 && isTooLarge(result) ? await batch.sizeLimit() : undefined;
  const limits = { ...(await batchLimitsFor(session.settings)), room: ROOM_FOR_COPIES };
  const judgeRun = judgeFor(batch.rules, batch.newTally().context, limits.maxDepth, batch.newCopier());
  let [index, nextRejected, nextFlagged, heldBytes] = [0, 0, 0, 0];
  let uncopied = rejected.length + flagged.length + isBlamed.size;
  const held: JudgedRecord[] = [];

  const send = (): Promise<void> => {
    uncopied -= held.length;
    heldBytes = 0;
    return copyToErrorTopics(batch, held.splice(0), deadline);
  };
  const checkTime = (): void => {
    if (performance.now() > deadline) throw new Error('it takes longer than DELIVERY_TIMEOUT_MS');
  };
  const kindOfNext = (): 'rejected' | 'flagged' | 'blamed' | undefined => {
    const own = index++;
    if (rejected[nextRejected] === own && ++nextRejected) return 'rejected';
    if (flagged[nextFlagged] === own && ++nextFlagged) return 'flagged';
    return isBlamed.has(own) ? 'blamed' : undefined;
  };

  let reason = 'a rule that goes by the time has since changed its verdict';
  try {
    checkTime();
    await StoredBatch.sole(batch.partition.records).open(limits, async (runs) => {
      for (const run of runs) {
        const kinds = run.records.map(kindOfNext);
        const judged = (await judgeRun(run.records.filter((_, position) => kinds[position]))).values();
        for (const kind of kinds.filter(Boolean)) {
          const record = judged.next().value as JudgedRecord;
          if (kind === 'blamed') rejectAsBlamed(record, result as BrokerResult, sizeLimit);
          // The second verdict can differ from the first. A record that is stored must never be copied as rejected,
          // since a replay would store it again.
          if (kind === 'flagged' ? record.rejection || record.flags.length === 0 : !record.rejection)
            continue;
          held.push(record);
          heldBytes += record.value?.length ?? 0;
        }
        await (held.length >= COPY_THRESHOLD.records || heldBytes >= COPY_THRESHOLD.bytes
          ? send()
          : pauseIfDue());
        checkTime();
      }
      if (held.length > 0) await send();
    });
  } catch (error) {
    reason = messageOf(error);
  }
  if (uncopied === 0) return;
  const { topic } = batch.rules;
  session.log.error({ topic, records: uncopied, reason }, 'records could not be copied to their error topic');
  session.metrics.listener.lostCopies.inc({ topic }, uncopied);
}

function rejectAsBlamed(record: JudgedRecord, result: BrokerResult, sizeLimit: number | undefined): void {
  rejectOversized([record], () => sizeLimit);
  const kind = isTooLarge(result) ? 'tooLarge' : 'refused';
  rejectAsRefused(record, record.writes, { kind, reason: errorName(result.errorCode) });
}

async function copyToErrorTopics(
  { rules, context }: PartitionBatch,
  records: readonly JudgedRecord[],
  deadline: number,
): Promise<void> {
  const { session, request, receivedAt } = context;
  const { generation, caller, metrics, alerts, log } = session;
  const audit = { record: (event: AuditEvent) => session.audit.record({ ...event, api: 'Produce' }) };
  const intake = {
    access: generation.snapshot.access,
    sender: { caller, clientId: request.clientId ?? '', receivedAt },
    observers: { metrics, alerts, audit, log },
    deadline,
  };
  const lost = await storeErrorCopies(records, rules.topic, intake, {
    claim: generation.kafka,
    leases: session.config.leases,
  });
  if (lost > 0) metrics.listener.lostCopies.inc({ topic: rules.topic }, lost);
}
