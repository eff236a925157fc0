/**
 * Consumer groups across clusters. A group's members are kept on the first route's cluster, and its offsets for each
 * topic are kept on that topic's cluster.
 */
import { ErrorCode } from '../../kafka/error-codes.ts';
import { Coordinator } from '../../kafka/protocol/constants.ts';
import { Request, type Response } from '../../kafka/protocol/message.ts';
import { errorCodesIn, refuse } from '../../kafka/protocol/refusal.ts';
import { describeGroup } from '../../kafka/protocol/requests.ts';
import { type CommittedOffset, NO_EPOCH, notCommitted } from '../../kafka/protocol/results.ts';
import type { Leaf } from '../../routing/graph.ts';
import { mayBeFromEarlierStay } from '../../routing/splice.ts';
import { groupBy } from '../../work/group-by.ts';
import { offsetDeleteRefusal } from '../requests/offset-deletion.ts';
import type { Fork } from './fork.ts';
import { sendByTopic } from './topics.ts';

type Committing = 'OffsetCommit' | 'TxnOffsetCommit';

const NO_MEMBER = { generationIdOrMemberEpoch: -1, memberId: '', groupInstanceId: null };

export function commitOffsets(
  request: Request<'OffsetCommit'>,
  fork: Fork,
): Promise<Response<'OffsetCommit'>> {
  // If a cluster is down, the consumer is told of a rebalance and not to retry. Retries would hold up its next
  // rebalance, and with that the topics that still work.
  return sendByTopic(request, fork, (leaf, part) =>
    commitAt(leaf, part, fork, ErrorCode.REBALANCE_IN_PROGRESS),
  );
}

/**
 * Commits offsets on a leaf's cluster. Only the first cluster knows the group's members, so before a commit on any
 * other cluster, the first cluster is asked whether the sender is still a member.
 */
export async function commitAt<Name extends Committing>(
  leaf: Leaf,
  request: Request<Name>,
  fork: Fork,
  whenDown?: number,
): Promise<Response<Name>> {
  const group = [Coordinator.GROUP, request.body.groupId] as const;
  if (fork.clusterOf(leaf) === fork.home) return fork.sendToCoordinator(leaf, group, request);
  const code = await membershipErrorOf(request, fork);
  return code
    ? refuse(request, { code })
    : fork.sendToCoordinator(leaf, group, request.with(NO_MEMBER as object), whenDown);
}

/**
 * The error code with which the first cluster would refuse this sender's commit, or undefined if the sender may commit.
 */
async function membershipErrorOf(
  { api, body }: Request<Committing>,
  fork: Fork,
): Promise<number | undefined> {
  const { groupId, generationIdOrMemberEpoch: generationId, memberId, groupInstanceId } = body;
  const group = [Coordinator.GROUP, groupId] as const;
  if (generationId >= 0) {
    const beat = await fork.sendToCoordinator(
      fork.home,
      group,
      new Request('Heartbeat', 3, { groupId, generationId, memberId, groupInstanceId }),
    );
    return errorCodesIn(beat.body).find((code) => code !== ErrorCode.REBALANCE_IN_PROGRESS);
  }
  if (api === 'TxnOffsetCommit') return undefined;
  const [found] = (await fork.sendToCoordinator(fork.home, group, describeGroup(groupId))).body.groups;
  return found?.errorCode || (found?.members.length ? ErrorCode.UNKNOWN_MEMBER_ID : undefined);
}

/**
 * Answers OffsetFetch. For a topic that was cut over, the offset comes from the latest cluster that has an offset. If a
 * cluster that may have the offset does not answer, the request fails, and does not report "no offset" on a guess.
 */
export async function fetchOffsets(
  request: Request<'OffsetFetch'>,
  fork: Fork,
): Promise<Response<'OffsetFetch'>> {
  const { groupId, topics: asked } = request.body;
  const holdersOf = (topic: string): Leaf[] => {
    const location = fork.locate(topic);
    return (location?.cut?.leaves ?? [location?.leaf]).flatMap((leaf) => leaf ?? []).reverse();
  };
  const answers = new Map<
    Leaf,
    { code: number | undefined; offsets: Map<string, Map<number, CommittedOffset>> }
  >();
  await Promise.all(
    fork.leaves.map(async (leaf) => {
      const topics = asked?.filter(({ name }) => holdersOf(name).includes(leaf)) ?? null;
      if (topics?.length === 0) return;
      const { body } = await fork.sendToCoordinator(
        leaf,
        [Coordinator.GROUP, groupId],
        request.with({ topics }),
        ErrorCode.COORDINATOR_LOAD_IN_PROGRESS,
      );
      const offsets = new Map(
        body.topics.map(({ name, partitions }) => [
          name,
          new Map(partitions.map((each) => [each.partitionIndex, each])),
        ]),
      );
      answers.set(leaf, { code: body.errorCode || undefined, offsets });
    }),
  );

  let failure = asked ? undefined : [...answers.values()].find(({ code }) => code)?.code;
  const offsetOf = (topic: string, partitionIndex: number): CommittedOffset => {
    const { leaf: last, cut } = fork.locate(topic) ?? {};
    let leftOver: CommittedOffset | undefined;
    for (const [segment, leaf] of [...(cut?.leaves ?? [last]).entries()].reverse()) {
      const answer = leaf && answers.get(leaf);
      failure ??= answer?.code;
      const found = answer?.offsets.get(topic)?.get(partitionIndex);
      if (!found || (!found.errorCode && found.committedOffset < 0n)) continue;
      if (!cut?.splice || found.errorCode) return found;
      const offset = { ...found, committedLeaderEpoch: NO_EPOCH };
      if (!mayBeFromEarlierStay(cut.splice, segment, groupId, partitionIndex, found.committedOffset))
        return offset;
      leftOver ??= offset;
    }
    return leftOver ?? notCommitted(partitionIndex);
  };
  const listed = () =>
    [
      ...groupBy(
        [...answers.values()].flatMap(({ offsets }) => [...offsets]),
        ([name]) => name,
      ),
    ].map(([name, same]) => ({
      name,
      partitionIndexes: [...new Set(same.flatMap(([, partitions]) => [...partitions.keys()]))],
    }));
  const topics = (asked ?? listed()).map(({ name, partitionIndexes }) => ({
    name,
    partitions: partitionIndexes.map((index) => offsetOf(name, index)),
  }));
  return failure ? refuse(request, { code: failure }) : request.answer({ topics });
}

export async function deleteOffsets(
  request: Request<'OffsetDelete'>,
  fork: Fork,
): Promise<Response<'OffsetDelete'>> {
  const { groupId } = request.body;
  return sendByTopic(request, fork, async (leaf, part) => {
    const group = [Coordinator.GROUP, groupId] as const;
    const { body } = await fork.sendToCoordinator(fork.home, group, describeGroup(groupId));
    const refusal = offsetDeleteRefusal(part, body);
    if (refusal) return refusal;
    // The earlier clusters' offsets are deleted too. Otherwise an offset from before a cut-over would reappear.
    for (const topic of part.body.topics) {
      for (const earlier of fork.locate(topic.name)?.cut?.leaves ?? [])
        if (earlier && earlier !== leaf)
          await fork.sendToCoordinator(earlier, group, part.with({ topics: [topic] }));
    }
    return fork.sendToCoordinator(leaf, group, part);
  });
}

/** Deletes each group on every cluster, beginning with the first cluster, which refuses while the group has members. */
export async function deleteGroups(
  request: Request<'DeleteGroups'>,
  fork: Fork,
): Promise<Response<'DeleteGroups'>> {
  const results = [];
  for (const groupId of request.body.groupsNames) {
    let errorCode: number = ErrorCode.GROUP_ID_NOT_FOUND;
    for (const leaf of fork.clusters) {
      const { body } = await fork.sendToCoordinator(
        leaf,
        [Coordinator.GROUP, groupId],
        request.with({ groupsNames: [groupId] }),
      );
      const [code = ErrorCode.NONE] = errorCodesIn(body);
      if (code !== ErrorCode.GROUP_ID_NOT_FOUND) errorCode = code;
      if (code !== ErrorCode.GROUP_ID_NOT_FOUND && code !== ErrorCode.NONE) break;
    }
    results.push({ groupId, errorCode, errorMessage: null });
  }
  return request.answer({ results });
}
