/**
 * Holds the records of a Kafka client's Produce request to the rules of their topics, which `intake/` applies. A batch
 * is stored whole or not at all, since its producer counts on an offset and a sequence number for each record. The
 * exception is acks=0, where only the bad records are dropped.
 *
 * This file is the stage. A request takes these steps:
 *
 * - `partition-batch.ts` decides on each partition's batch. It judges the records with `judge-batch.ts`, keeps the
 *   outcome in `verdicts.ts`, and has `refusals.ts` word the error for a batch that fails.
 * - `batch-copier.ts` stores the copies that policies make of a batch that has passed.
 * - The accepted batches go on to the broker. `sequence-gaps.ts` holds back a batch that would overtake a retry.
 * - `after-response.ts` counts the events, and writes the bad records to their error topics. `reopen-batch.ts` finds
 *   the bad records that could not be kept in memory.
 */

import { setTimeout as sleep } from 'node:timers/promises';
import type { HttpProducer } from '../../../access/http-producer.ts';
import { countKeyUse } from '../../../intake/event-counts.ts';
import { takeAllowance } from '../../../intake/rate-limiter.ts';
import type { Request } from '../../../kafka/protocol/message.ts';
import { statedCountOf } from '../../../kafka/records/record-batch.ts';
import { MAX_RECORDS_AND_HEADERS } from '../../../kafka/records/stored-batch.ts';
import { isTurnOver, nextTurn } from '../../../work/turns.ts';
import { HELD_BACK, PartialProduce, type PartitionResult } from '../../requests/partial-produce.ts';
import type { Session, Stage } from '../../stage.ts';
import { countAndStoreErrorRecords } from './after-response.ts';
import { PartitionBatch } from './partition-batch.ts';
import { SequenceGaps } from './sequence-gaps.ts';
import { RequestAllowance } from './verdicts.ts';

/**
 * The longest wait that a client is told. A throttled client sends the broker nothing, not even a request for metadata,
 * so a longer wait is cut short.
 */
const MAX_THROTTLE_MS = 10_000;
/** The copies of a request's batches are stored together, or as soon as the waiting batches hold this many bytes. */
const MAX_UNCOPIED_BYTES = 4 * 1024 * 1024;
const MIN_COPY_MS = 2000;
const OUT_OF_TIME: PartitionResult = {
  ...HELD_BACK,
  errorMessage:
    'eventproxy has not got to this batch, since checking the request takes longer than DELIVERY_TIMEOUT_MS',
};

/** The stage is left out if no HTTP producer and no record policy is configured. */
export const producePolicies: Stage = (session) => {
  const {
    caller: { rulebook },
    generation,
    apiKeyOf,
  } = session;
  const hasRules =
    rulebook.hasPolicies('produce') ||
    rulebook.hasPolicies('consume') ||
    generation.snapshot.producers.length > 0;
  if (!hasRules) return undefined;
  const gaps = new SequenceGaps();

  return {
    async Produce(request, next) {
      const { topicData } = request.body;
      const names = await session.topics.resolve(topicData, next);
      const produce = new PartialProduce(request);
      const { DELIVERY_TIMEOUT_MS } = session.settings;
      const copyUntil = performance.now() + copyTimeFor(request, DELIVERY_TIMEOUT_MS);
      const context = {
        request,
        session,
        next,
        receivedAt: new Date(),
        allowance: new RequestAllowance(),
        copyUntil,
      };
      const batches: PartitionBatch[] = [];
      for (const [position, topic] of topicData.entries()) {
        const name = names[position] as string | number;
        if (typeof name === 'number') produce.refuseTopic(topic, { errorCode: name });
        if (position > 0 && isTurnOver()) await nextTurn();
        const rules = typeof name === 'string' && session.produceRulesOf(name);
        if (!rules) continue;
        for (const partition of topic.partitionData) {
          if (gaps.isBehindGap(rules.topic, partition.index, partition.records))
            produce.refuse(partition, HELD_BACK);
          else batches.push(new PartitionBatch(topic, partition, rules, context));
        }
      }

      if (apiKeyOf) countKeyUse(apiKeyOf, session.metrics);
      const waitSeconds = apiKeyOf ? await waitUnderRateLimit(batches, apiKeyOf, request, session) : 0;
      const judgeUntil = performance.now() + DELIVERY_TIMEOUT_MS;
      let refusal = waitSeconds > 0 ? overRateLimit(apiKeyOf as HttpProducer) : undefined;
      const awaitingCopies: PartitionBatch[] = [];
      let bytesAwaitingCopies = 0;
      for (const batch of batches) {
        const { partition, rules } = batch;
        if (refusal) produce.refuse(partition, refusal);
        if (refusal || !(await batch.judge(produce)))
          gaps.open(rules.topic, partition.index, partition.records);
        if (batch.bytesToCopy !== undefined) awaitingCopies.push(batch);
        bytesAwaitingCopies += batch.bytesToCopy ?? 0;
        if (bytesAwaitingCopies > MAX_UNCOPIED_BYTES) {
          await storeCopiesOf(awaitingCopies.splice(0), produce, gaps);
          bytesAwaitingCopies = 0;
        }
        if (isTurnOver()) await nextTurn();
        // Once time is up, the remaining batches are refused. That is not done with acks=0, where the client would not
        // send them again.
        if (request.expectsResponse && performance.now() > judgeUntil) refusal ??= OUT_OF_TIME;
      }
      if (awaitingCopies.length > 0) await storeCopiesOf(awaitingCopies, produce, gaps);

      const response = await produce.send(next);
      if (waitSeconds > 0)
        return response.with({ throttleTimeMs: Math.min(waitSeconds * 1000, MAX_THROTTLE_MS) });
      // This finishes before the client gets its answer, so that the client finds its rejected records in the error
      // topic.
      await countAndStoreErrorRecords(batches, response, performance.now() + DELIVERY_TIMEOUT_MS);
      return response;
    },
  };
};

/**
 * Copies may take half of the time that the client waits, so that the client still hears why its batch was not taken.
 */
function copyTimeFor({ body }: Request<'Produce'>, deliveryTimeoutMs: number): number {
  return Math.min(deliveryTimeoutMs, Math.max(MIN_COPY_MS, body.timeoutMs / 2));
}

async function storeCopiesOf(
  batches: readonly PartitionBatch[],
  produce: PartialProduce,
  gaps: SequenceGaps,
): Promise<void> {
  const storeOne = async (batch: PartitionBatch): Promise<void> => {
    if (!(await batch.storeCopies(produce)))
      gaps.open(batch.rules.topic, batch.partition.index, batch.partition.records);
  };
  await Promise.all(batches.map(storeOne));
}

/**
 * Counts a request against the rate limit as a whole, since some clients send the whole request again if any part
 * fails. Returns the seconds that the client has to wait, or 0.
 */
async function waitUnderRateLimit(
  batches: readonly PartitionBatch[],
  producer: HttpProducer,
  request: Request<'Produce'>,
  { rateLimits, settings, log }: Session,
): Promise<number> {
  const count = batches.reduce((sum, { partition }) => sum + statedCountOf(partition.records), 0);
  // The count is capped. It is only the client's claim until the batch is opened, and a false count must not put the
  // producer in debt for days.
  const take = (): Promise<number> =>
    takeAllowance(producer, Math.min(count, MAX_RECORDS_AND_HEADERS), rateLimits);
  let waitSeconds = count > 0 ? await take() : 0;
  // With acks=0 the client cannot be told to wait, so the gateway does the waiting.
  const deadline = performance.now() + settings.DELIVERY_TIMEOUT_MS;
  while (waitSeconds > 0 && !request.expectsResponse && performance.now() + waitSeconds * 1000 < deadline) {
    await sleep(waitSeconds * 1000);
    waitSeconds = await take();
  }
  if (waitSeconds > 0)
    log.warn(
      { producer: producer.principal.name, records: count },
      "a batch was refused, since it is over the producer's rateLimit",
    );
  return waitSeconds;
}

/** librdkafka gives up on a batch that gets THROTTLING_QUOTA_EXCEEDED, so the error is one that every client retries. */
function overRateLimit({ rateLimit }: HttpProducer): PartitionResult {
  return {
    ...HELD_BACK,
    errorMessage: `eventproxy takes at most ${rateLimit} events a second from this producer (rateLimit)`,
  };
}
