/**
 * Runs the consume policies on the records that a Fetch returns, so that a consumer gets only what it may see. This
 * file is the stage, which picks out the partitions that have such policies. `filter.ts` goes through a partition's
 * batches, `filter-batch.ts` judges the records of one batch, and `verdict-cache.ts` shares that work among consumers.
 */

import { setTimeout as sleep } from 'node:timers/promises';
import { ErrorCode } from '../../../kafka/error-codes.ts';
import type { ResponseBody } from '../../../kafka/protocol/api.ts';
import { type FetchResult, NO_RECORDS } from '../../../kafka/protocol/results.ts';
import { MalformedError } from '../../../kafka/reader.ts';
import { BatchTooLargeError } from '../../../kafka/records/inflation.ts';
import { UndecidedError } from '../../../validation/failure.ts';
import { batchLimitsFor } from '../../records/policy-record.ts';
import { MAX_DEBUG_LINES, RecordTally } from '../../records/record-tally.ts';
import type { Session, Stage } from '../../stage.ts';
import { filterRecords } from './filter.ts';
import { VerdictCache } from './verdict-cache.ts';

type TopicResult = ResponseBody<'Fetch'>['responses'][number];

/**
 * An answer without records is delayed by up to this long. The broker answers at once while it has records, so a
 * consumer that is given none of them would fetch in a tight loop.
 */
const MAX_IDLE_PAUSE_MS = 500;

const verdicts = new VerdictCache();

/** The stage changes only the response, so fetch sessions work as they do with the broker. */
export const consumePolicies: Stage = (session) => {
  const { caller } = session;
  if (!caller.rulebook.hasPolicies('consume')) return undefined;

  return {
    async Fetch(request, next) {
      const response = await next(request);
      const filled = response.body.responses.filter(({ partitions }) => partitions.some(hasRecords));
      const names = await session.topics.resolve(
        filled.map(({ topic: name, topicId }) => ({ name, topicId })),
        next,
      );

      const changed = new Map<TopicResult, TopicResult>();
      for (const [position, topic] of filled.entries()) {
        const name = names[position] as string | number;
        if (typeof name === 'string' && caller.policiesOn(name).consume.length === 0) continue;
        const partitions = [];
        for (const partition of topic.partitions) {
          if (!hasRecords(partition)) partitions.push(partition);
          else
            partitions.push(
              typeof name === 'string'
                ? await filterPartition(partition, name, request.clientId, session)
                : withoutRecords(partition, name),
            );
        }
        changed.set(topic, { ...topic, partitions });
      }
      if (changed.size === 0) return response;
      const responses = response.body.responses.map((topic) => changed.get(topic) ?? topic);
      if (!responses.some(({ partitions }) => partitions.some(hasRecords)))
        await sleep(Math.min(request.body.maxWaitMs, MAX_IDLE_PAUSE_MS));
      return response.with({ responses });
    },
  };
};

async function filterPartition(
  partition: FetchResult,
  topic: string,
  clientId: string | null,
  session: Session,
): Promise<FetchResult> {
  const chain = session.caller.policiesOn(topic).consume;
  const tally = new RecordTally(session, 'consume', topic, clientId);
  try {
    const limits = await batchLimitsFor(session.settings);
    const rules = {
      chain,
      context: tally.context,
      limits,
      maxReasons: session.settings.DEBUG ? MAX_DEBUG_LINES : 0,
    };
    const records = await filterRecords(partition, verdicts.filterFor(rules), tally);
    return { ...partition, records, abortedTransactions: partition.abortedTransactions && [] };
  } catch (error) {
    if (error instanceof UndecidedError) {
      session.log.warn(
        { topic, reason: error.cause ?? error.message },
        'records are held back from a consumer',
      );
      tally.countUndecided();
      return withoutRecords(partition, ErrorCode.NONE);
    }
    if (!(error instanceof MalformedError || error instanceof BatchTooLargeError)) throw error;
    session.log.error(
      { topic, partition: partition.partitionIndex, reason: error.message },
      'a stored batch cannot be checked, so consumers cannot get past it',
    );
    return withoutRecords(partition, ErrorCode.CORRUPT_MESSAGE);
  } finally {
    tally.publish();
  }
}

function hasRecords({ records }: FetchResult): boolean {
  return records !== null && records.length > 0;
}

function withoutRecords(partition: FetchResult, errorCode: number): FetchResult {
  return { ...partition, errorCode, records: NO_RECORDS };
}
