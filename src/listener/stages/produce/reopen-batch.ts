/**
 * Writes the error records of a batch whose bad records are no longer in memory. That happens when a request has more
 * bad records than it may keep, and when the broker refuses records that the gateway had passed. The batch is opened
 * again and its bad records are judged a second time, which costs less than holding them until the broker answers.
 */

import type { JudgedRecord } from '../../../intake/judged-record.ts';
import { rejectAsRefused, rejectOversized } from '../../../intake/kafka-limits.ts';
import { ErrorCode, errorName } from '../../../kafka/error-codes.ts';
import type { Response } from '../../../kafka/protocol/message.ts';
import { InflationRoom } from '../../../kafka/records/inflation.ts';
import { StoredBatch } from '../../../kafka/records/stored-batch.ts';
import { messageOf } from '../../../telemetry/log.ts';
import { pauseIfDue } from '../../../work/turns.ts';
import { batchLimitsFor } from '../../records/policy-record.ts';
import { storeErrorRecords } from './error-records.ts';
import { judgeFor } from './judge-batch.ts';
import type { PartitionBatch } from './partition-batch.ts';

/** The broker's answer for a partition whose batch it did not store. */
export type PartitionError = Response<'Produce'>['body']['responses'][number]['partitionResponses'][number];

/** A batch that has to be opened again. Each list holds the indexes of bad records in the batch. */
export interface Reopening {
  readonly batch: PartitionBatch;
  readonly rejected: readonly number[];
  readonly flagged: readonly number[];
  readonly refusedByBroker: readonly number[];
  readonly partitionError: PartitionError | undefined;
}

type Problem = 'rejected' | 'flagged' | 'refusedByBroker';

/** The error records are sent whenever this many records, or this many bytes, have gathered. */
const SEND_AT = { records: 1000, bytes: 4 * 1024 * 1024 };
/** Reopened batches have their own memory budget, so that a slow error topic cannot delay the judging of other batches. */
const ROOM_FOR_REOPENED = new InflationRoom();

export function isTooLarge({ errorCode }: PartitionError): boolean {
  return errorCode === ErrorCode.MESSAGE_TOO_LARGE || errorCode === ErrorCode.RECORD_LIST_TOO_LARGE;
}

/** An error record that has not been written by the deadline is logged, and counted as lost. */
export async function reopenForErrorRecords(reopening: Reopening, deadline: number): Promise<void> {
  const { batch, rejected, flagged, refusedByBroker } = reopening;
  const { session } = batch.context;
  const markAsRefused = await refusalMarkerFor(reopening);
  const limits = { ...(await batchLimitsFor(session.settings)), room: ROOM_FOR_REOPENED };
  const judgeRun = judgeFor(batch.rules, batch.newTally().context, limits.maxDepth, batch.newCopier());
  const problemOfNextRecord = problemsInOrder(reopening);

  let unwritten = rejected.length + flagged.length + new Set(refusedByBroker).size;
  const gathered: JudgedRecord[] = [];
  let gatheredBytes = 0;
  const sendGathered = (): Promise<void> => {
    unwritten -= gathered.length;
    gatheredBytes = 0;
    return storeErrorRecords(batch, gathered.splice(0), deadline);
  };

  // Unless something throws, only a changed verdict can leave an error record unwritten.
  let whyUnwritten = 'a rule that depends on the current time has since changed its verdict';
  try {
    checkDeadline(deadline);
    await StoredBatch.sole(batch.partition.records).open(limits, async (runs) => {
      for (const run of runs) {
        const problems = run.records.map(problemOfNextRecord);
        const judged = await judgeRun(run.records.filter((_, position) => problems[position]));
        for (const [position, problem] of problems.filter((each) => each !== undefined).entries()) {
          const record = judged[position] as JudgedRecord;
          if (problem === 'refusedByBroker') markAsRefused(record);
          if (!stillHas(problem, record)) continue;
          gathered.push(record);
          gatheredBytes += record.value?.length ?? 0;
        }
        if (gathered.length >= SEND_AT.records || gatheredBytes >= SEND_AT.bytes) await sendGathered();
        else await pauseIfDue();
        checkDeadline(deadline);
      }
      if (gathered.length > 0) await sendGathered();
    });
  } catch (error) {
    whyUnwritten = messageOf(error);
  }
  if (unwritten === 0) return;
  const { topic } = batch.rules;
  session.log.error(
    { topic, records: unwritten, reason: whyUnwritten },
    'records could not be copied to their error topic',
  );
  session.metrics.listener.lostErrorRecords.inc({ topic }, unwritten);
}

/** Returns a function to call once for each record of the batch, in order. It says what was wrong with that record. */
function problemsInOrder({ rejected, flagged, refusedByBroker }: Reopening): () => Problem | undefined {
  const refusedIndexes = new Set(refusedByBroker);
  let recordIndex = -1;
  let rejectedSeen = 0;
  let flaggedSeen = 0;
  return () => {
    recordIndex++;
    if (rejected[rejectedSeen] === recordIndex) {
      rejectedSeen++;
      return 'rejected';
    }
    if (flagged[flaggedSeen] === recordIndex) {
      flaggedSeen++;
      return 'flagged';
    }
    return refusedIndexes.has(recordIndex) ? 'refusedByBroker' : undefined;
  };
}

/**
 * The second verdict can differ from the first. A flagged record is in its topic, and must never get the error record
 * of a rejected one, since a replay would then store the record again.
 */
function stillHas(problem: Problem, { rejection, flags }: JudgedRecord): boolean {
  return problem === 'flagged' ? !rejection && flags.length > 0 : rejection !== undefined;
}

/** Returns a function that gives a record the broker's refusal as its rejection. */
async function refusalMarkerFor({
  batch,
  refusedByBroker,
  partitionError: error,
}: Reopening): Promise<(record: JudgedRecord) => void> {
  if (!error || refusedByBroker.length === 0) return () => {};
  // The limit only improves the message, so the error record is written even if the limit cannot be read.
  const sizeLimit = isTooLarge(error) ? await batch.sizeLimit().catch(() => undefined) : undefined;
  const kind = isTooLarge(error) ? 'tooLarge' : 'refused';
  return (record) => {
    // A record keeps its first rejection. `rejectOversized` goes first, since its message names the topic's limit.
    rejectOversized([record], () => sizeLimit);
    rejectAsRefused(record, record.writes, { kind, reason: errorName(error.errorCode) });
  };
}

function checkDeadline(deadline: number): void {
  if (performance.now() > deadline) throw new Error('it takes longer than DELIVERY_TIMEOUT_MS');
}
