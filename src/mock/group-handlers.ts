import type { Address } from '../kafka/cluster-access.ts';
import { ErrorCode } from '../kafka/error-codes.ts';
import { Coordinator } from '../kafka/protocol/constants.ts';
import { refuse } from '../kafka/protocol/refusal.ts';
import { Group } from './group.ts';
import { type MockHandlers, NODE_ID } from './handlers.ts';

/** With more groups than this, the group that was used longest ago is forgotten. */
const MAX_GROUPS = 1000;

/** The mock broker's answers to the requests of consumer groups. */
export function groupHandlers(address: Address): MockHandlers {
  const groups = new Map<string, Group>();
  function groupNamed(id: string): Group {
    const group = groups.get(id) ?? new Group();
    groups.delete(id);
    if (groups.set(id, group).size > MAX_GROUPS) groups.delete(groups.keys().next().value as string);
    return group;
  }

  return {
    FindCoordinator(request) {
      if (request.body.keyType !== Coordinator.GROUP)
        return refuse(request, {
          code: ErrorCode.TRANSACTIONAL_ID_AUTHORIZATION_FAILED,
          message: 'KAFKA_MOCK has no transactions',
        }).body;
      const broker = { nodeId: NODE_ID, ...address };
      return { ...broker, coordinators: request.body.coordinatorKeys.map((key) => ({ key, ...broker })) };
    },

    JoinGroup: ({ body }) => groupNamed(body.groupId).join(body),
    SyncGroup: ({ body }) => groupNamed(body.groupId).sync(body),
    Heartbeat: ({ body }) => ({
      errorCode: groupNamed(body.groupId).heartbeat(body.memberId, body.generationId),
    }),

    LeaveGroup({ body }) {
      for (const { memberId } of [body, ...body.members]) groupNamed(body.groupId).leave(memberId);
      return { members: body.members };
    },

    OffsetCommit({ body }) {
      const { offsets } = groupNamed(body.groupId);
      for (const { name, partitions } of body.topics) {
        const committed = offsets.get(name) ?? new Map();
        for (const { partitionIndex, committedOffset } of partitions)
          committed.set(partitionIndex, committedOffset);
        offsets.set(name, committed);
      }
      return { topics: body.topics };
    },

    OffsetFetch({ body }) {
      const { offsets } = groupNamed(body.groupId);
      const asked =
        body.topics ??
        [...offsets].map(([name, committed]) => ({ name, partitionIndexes: [...committed.keys()] }));
      return {
        topics: asked.map(({ name, partitionIndexes }) => ({
          name,
          partitions: partitionIndexes.map((partitionIndex) => ({
            partitionIndex,
            committedOffset: offsets.get(name)?.get(partitionIndex) ?? -1n,
          })),
        })),
      };
    },
  };
}
