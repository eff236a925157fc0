/**
 * Runs once the broker has answered a Produce request. It counts the events that were stored, and writes an error
 * record for each bad record. A record is bad if the gateway rejected or flagged it, or if the broker refused it.
 */

import { publishCounts } from '../../../intake/event-counts.ts';
import { ErrorCode } from '../../../kafka/error-codes.ts';
import type { Response } from '../../../kafka/protocol/message.ts';
import { statedCountOf } from '../../../kafka/records/record-batch.ts';
import { storeErrorRecords } from './error-records.ts';
import type { PartitionBatch } from './partition-batch.ts';
import { isTooLarge, type PartitionError, type Reopening, reopenForErrorRecords } from './reopen-batch.ts';

export async function countAndStoreErrorRecords(
  batches: readonly PartitionBatch[],
  response: Response<'Produce'>,
  deadline: number,
): Promise<void> {
  // Reading `response.body` decodes the response, so the body is read only when it is needed.
  if (!batches.some(hasAnythingToCountOrStore)) return;
  const errors = partitionErrorsIn(response);
  const storing: Promise<void>[] = [];
  const reopenings: Reopening[] = [];
  for (const batch of batches) {
    const { verdicts, topic, partition } = batch;
    if (!verdicts) continue;
    const partitionError =
      errors.size > 0 ? errors.get(`${topic.name} ${topic.topicId} ${partition.index}`) : undefined;
    // With acks=0 the broker reports no errors, so a batch that was sent on is taken to be stored.
    const isStored = batch.isSentOn && !partitionError;
    if (isStored) publishCounts(verdicts.passed, batch.context.session.metrics);

    // A flagged record gets an error record only if its batch was stored, since the client would otherwise send it again.
    const kept = verdicts.keptBadRecords?.filter(({ rejection }) => rejection || isStored);
    if (kept?.length) storing.push(storeErrorRecords(batch, kept, deadline));
    if (verdicts.recordsWithRefusedCopies.length > 0)
      storing.push(storeErrorRecords(batch, verdicts.recordsWithRefusedCopies, deadline));

    // The remaining bad records are known only by their indexes, and have to be found in the batch again.
    const wereKept = kept !== undefined;
    const rejected = wereKept ? [] : verdicts.rejected;
    const flagged = wereKept || !isStored ? [] : verdicts.flagged;
    const refusedByBroker = indexesRefusedByBroker(partitionError, batch);
    if (rejected.length + flagged.length + refusedByBroker.length > 0)
      reopenings.push({ batch, rejected, flagged, refusedByBroker, partitionError });
  }
  if (storing.length + reopenings.length > 0)
    await Promise.all([...storing, reopenOneByOne(reopenings, deadline)]);
}

function hasAnythingToCountOrStore({ verdicts }: PartitionBatch): boolean {
  if (!verdicts) return false;
  const { passed, rejected, flagged, recordsWithRefusedCopies } = verdicts;
  return passed.length + rejected.length + flagged.length + recordsWithRefusedCopies.length > 0;
}

function partitionErrorsIn({ body }: Response<'Produce'>): Map<string, PartitionError> {
  const errors = new Map<string, PartitionError>();
  for (const { name, topicId, partitionResponses } of body.responses)
    for (const result of partitionResponses)
      if (result.errorCode) errors.set(`${name} ${topicId} ${result.index}`, result);
  return errors;
}

/**
 * Finds the records that the broker itself refused. If a batch of several records is too large, none of them counts as
 * refused, since the client may split the batch and try again.
 */
function indexesRefusedByBroker(
  error: PartitionError | undefined,
  { isSentOn, rules, partition }: PartitionBatch,
): number[] {
  // A refused record goes to its producer's error topic. A topic without schemas has no producer, and so no such topic.
  if (!error || !isSentOn || rules.schemas.length === 0) return [];
  if (!isTooLarge(error) && error.errorCode !== ErrorCode.INVALID_RECORD) return [];
  if (statedCountOf(partition.records) === 1) return [0];
  return (error.recordErrors ?? []).map(({ batchIndex }) => batchIndex);
}

/** Only one of a request's batches is open at a time, which bounds the memory that the request takes. */
async function reopenOneByOne(reopenings: readonly Reopening[], deadline: number): Promise<void> {
  for (const reopening of reopenings) await reopenForErrorRecords(reopening, deadline);
}
