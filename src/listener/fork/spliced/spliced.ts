/**
 * This folder serves topics under a `splice` router. Clients see such a topic as one log, although its earlier records
 * may be on other clusters. This file handles Produce and Metadata, and hands fetches, offset lookups and commits to
 * the files beside it. `routing/splice.ts` explains segments and stretches.
 */
import { ErrorCode } from '../../../kafka/error-codes.ts';
import type { ApiName } from '../../../kafka/protocol/api.ts';
import { Acks } from '../../../kafka/protocol/constants.ts';
import type { Request, Response } from '../../../kafka/protocol/message.ts';
import type { Problem } from '../../../kafka/protocol/refusal.ts';
import { NO_EPOCH, NO_LEADER } from '../../../kafka/protocol/results.ts';
import type { Cut } from '../../../routing/graph.ts';
import { type Stretch, stretchesOf } from '../../../routing/splice.ts';
import type { Next } from '../../next.ts';
import { screenTopics, sendInPart } from '../../requests/partial-request.ts';
import type { Handlers } from '../../stage.ts';
import type { Fork } from '../fork.ts';
import { commitWithinLease } from './commits.ts';
import { fetch } from './fetch.ts';
import { listOffsets } from './list-offsets.ts';
import { RETRY, Segments } from './segments.ts';

const CUTTING_OVER = { code: RETRY, message: 'the topic is being cut over' };
const IN_SEGMENTS = {
  code: ErrorCode.POLICY_VIOLATION,
  message: 'the topic is spliced from several clusters',
};

export function splicedHandlers(fork: Fork): Handlers {
  const segments = new Segments(fork);
  const refuseSpliced =
    (problem: Problem) =>
    <Name extends ApiName>(request: Request<Name>, next: Next): Promise<Response<Name>> =>
      screenTopics(request, (topic) => (fork.isSpliced(topic) ? problem : undefined), next);

  return {
    Produce: (request, next) => produce(request, next, fork),
    Fetch: (request, next) => fetch(request, next, segments),
    ListOffsets: (request, next) => listOffsets(request, next, segments),
    OffsetCommit: (request, next) => commitWithinLease(request, next, fork),
    TxnOffsetCommit: (request, next) => commitWithinLease(request, next, fork),
    DeleteTopics: refuseSpliced(IN_SEGMENTS),
    DeleteRecords: refuseSpliced(IN_SEGMENTS),
    // Only a client that has not yet heard of the cut-over sends this request. The error makes it refresh its metadata.
    OffsetForLeaderEpoch: refuseSpliced(CUTTING_OVER),

    async Metadata(request, next) {
      const response = await next(request);
      const topics = response.body.topics.map((topic) =>
        fork.isSpliced(topic.name)
          ? { ...topic, partitions: topic.partitions.map((each) => ({ ...each, leaderEpoch: NO_EPOCH })) }
          : topic,
      );
      return response.with({ topics });
    },
  };
}

/**
 * A write is acknowledged only within its lease. acks=1 is raised to acks=all, because the end that a cut-over reads
 * covers only the records that every replica has.
 */
async function produce(request: Request<'Produce'>, next: Next, fork: Fork): Promise<Response<'Produce'>> {
  const { topicData, acks } = request.body;
  const cuts = new Map<string, Cut>();
  for (const { name } of topicData) {
    const cut = fork.locate(name)?.cut;
    if (cut) cuts.set(name, cut);
  }
  if (cuts.size === 0) return next(request);
  const leases = new Map<string, (() => Promise<boolean>) | undefined>();
  for (const [name, cut] of cuts) leases.set(name, await fork.session.config.leases.open(cut));

  const problems = topicData.map(({ name }) =>
    cuts.has(name) && !leases.get(name) ? CUTTING_OVER : undefined,
  );
  return sendInPart(request, 'topicData', problems, async (rest) => {
    const response = await next(rest.with({ acks: acks === Acks.LEADER ? Acks.ALL : acks }));
    const responses = [];
    for (const topic of response.body.responses) {
      const isLeaseValid = (await leases.get(topic.name)?.()) ?? true;
      const splice = cuts.get(topic.name)?.splice;
      const partitionResponses = topic.partitionResponses.map((each) => {
        if (!isLeaseValid)
          return { ...each, errorCode: ErrorCode.NOT_ENOUGH_REPLICAS_AFTER_APPEND, baseOffset: -1n };
        if (!splice) return each;
        const { shift } = stretchesOf(splice, each.index).at(-1) as Stretch;
        return {
          ...each,
          baseOffset: each.baseOffset < 0n ? -1n : each.baseOffset + BigInt(shift),
          logStartOffset: -1n,
          currentLeader: NO_LEADER,
        };
      });
      responses.push({ ...topic, partitionResponses });
    }
    return response.with({ responses });
  });
}
