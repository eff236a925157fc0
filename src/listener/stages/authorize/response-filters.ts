import { ErrorCode } from '../../../kafka/error-codes.ts';
import type { ApiName, RequestBody, ResponseBody } from '../../../kafka/protocol/api.ts';
import { type CommittedOffset, noRecords, notCommitted } from '../../../kafka/protocol/results.ts';
import { CLUSTER_NAME } from '../../../policy/requests/acl.ts';
import { mapInSlices } from '../../../work/steps.ts';
import { pauseIfDue } from '../../../work/turns.ts';
import { cluster, group, onConfigs, topic, transaction } from './access-rules.ts';
import type { Gate, TopicItem } from './gate.ts';

type Filter<Name extends ApiName> = (
  body: ResponseBody<Name>,
  gate: Gate,
  asked: RequestBody<Name>,
) => Partial<ResponseBody<Name>> | undefined | Promise<Partial<ResponseBody<Name>> | undefined>;

/** Keeps the topics that the client may describe. The entry for an unknown topic id has no name, and is kept. */
async function visibleTopics<Topic extends { name: string | null; topicAuthorizedOperations: number }>(
  topics: readonly Topic[],
  gate: Gate,
): Promise<Topic[]> {
  const shown = await mapInSlices(topics, (each) => {
    const { name, topicAuthorizedOperations: operations } = each;
    if (name && !gate.allows(topic('describe', name))) return undefined;
    const topicAuthorizedOperations = gate.narrow(operations, { resourceType: 'topic', name: name ?? '' });
    return topicAuthorizedOperations === operations ? each : { ...each, topicAuthorizedOperations };
  });
  return shown.filter((each) => each !== undefined);
}

const narrowCluster = (
  { clusterAuthorizedOperations: operations }: { clusterAuthorizedOperations: number },
  gate: Gate,
) => ({
  clusterAuthorizedOperations: gate.narrow(operations, { resourceType: 'cluster', name: CLUSTER_NAME }),
});

const narrowGroup = <Group extends { groupId: string; authorizedOperations: number }>(
  each: Group,
  gate: Gate,
): Group => ({
  ...each,
  authorizedOperations: gate.narrow(each.authorizedOperations, { resourceType: 'group', name: each.groupId }),
});

/**
 * Hides the offsets of topics that the client may not describe. Such a topic gets an error if the client named it, and
 * is left out of a listing of all topics.
 */
async function visibleOffsets<Topic extends TopicItem & { partitions: CommittedOffset[] }>(
  topics: readonly Topic[],
  isListing: boolean,
  gate: Gate,
): Promise<Topic[]> {
  const problems = await gate.problemsWith(topics, 'describe', isListing);
  return topics.flatMap((each, position) => {
    const errorCode = problems[position]?.code;
    if (errorCode === undefined) return each;
    return isListing
      ? []
      : {
          ...(each as Topic & object),
          partitions: each.partitions.map(({ partitionIndex }) => notCommitted(partitionIndex, errorCode)),
        };
  });
}

/**
 * Takes out of each API's response what the client may not see. A filter returns the fields to change, or undefined.
 */
export const RESPONSE_FILTERS: { readonly [Name in ApiName]?: Filter<Name> } = {
  Metadata: async (body, gate) => ({
    topics: await visibleTopics(body.topics, gate),
    ...narrowCluster(body, gate),
  }),
  DescribeTopicPartitions: async ({ topics }, gate) => ({ topics: await visibleTopics(topics, gate) }),
  DescribeCluster: narrowCluster,

  // The response is checked too, since a fetch session goes on returning records of topics that its later requests do
  // not name.
  async Fetch({ responses }, gate) {
    const problems = await gate.problemsWith(responses, 'read');
    if (!problems.some(Boolean)) return undefined;
    return {
      responses: responses.map((each, position) => {
        const code = problems[position]?.code;
        return code === undefined
          ? each
          : {
              ...each,
              partitions: each.partitions.map(({ partitionIndex }) => noRecords(partitionIndex, code)),
            };
      }),
    };
  },

  async OffsetFetch(body, gate, asked) {
    const groups = [];
    const listed = new Set(
      asked.groups.filter(({ topics }) => topics === null).map(({ groupId }) => groupId),
    );
    for (const each of body.groups) {
      groups.push({ ...each, topics: await visibleOffsets(each.topics, listed.has(each.groupId), gate) });
      await pauseIfDue();
    }
    return { groups, topics: await visibleOffsets(body.topics, asked.topics === null, gate) };
  },

  // The broker matches a subscription's pattern with the gateway's rights, and so can assign topics that the client may
  // not see.
  async ConsumerGroupHeartbeat({ assignment }, gate) {
    if (!assignment) return undefined;
    const problems = await gate.problemsWith(assignment.topicPartitions, 'describe', true);
    return {
      assignment: {
        topicPartitions: assignment.topicPartitions.filter(
          (_, position) => problems[position]?.code !== ErrorCode.TOPIC_AUTHORIZATION_FAILED,
        ),
      },
    };
  },

  ListGroups: async ({ groups }, gate) =>
    gate.allows(cluster('describe'))
      ? undefined
      : { groups: await gate.allowed(groups, ({ groupId }) => group('describe', groupId)) },
  DescribeGroups: async ({ groups }, gate) => ({
    groups: await mapInSlices(groups, (each) => narrowGroup(each, gate)),
  }),

  ConsumerGroupDescribe: async ({ groups }, gate) => ({
    groups: await mapInSlices(groups, (each) => {
      const assigned = each.members.flatMap(({ assignment, targetAssignment }) => [
        ...assignment.topicPartitions,
        ...targetAssignment.topicPartitions,
      ]);
      const isVisible = assigned.every(({ topicName }) => gate.allows(topic('describe', topicName)));
      return isVisible
        ? narrowGroup(each, gate)
        : { ...each, members: [], errorCode: ErrorCode.TOPIC_AUTHORIZATION_FAILED };
    }),
  }),

  ListTransactions: async ({ transactionStates }, gate) => ({
    transactionStates: await gate.allowed(transactionStates, ({ transactionalId }) =>
      transaction('describe', transactionalId),
    ),
  }),

  DescribeTransactions: ({ transactionStates }, gate) => ({
    transactionStates: transactionStates.map((state) => ({
      ...state,
      topics: state.topics.filter((each) => gate.allows(topic('describe', each.topic))),
    })),
  }),

  CreateTopics: async ({ topics }, gate) => ({
    topics: await mapInSlices(topics, (each) =>
      gate.allows(topic('describeConfigs', each.name))
        ? each
        : { ...each, configs: [], topicConfigErrorCode: ErrorCode.TOPIC_AUTHORIZATION_FAILED },
    ),
  }),

  ListConfigResources: async ({ configResources }, gate) => ({
    configResources: await gate.allowed(configResources, onConfigs('describeConfigs')),
  }),
};
