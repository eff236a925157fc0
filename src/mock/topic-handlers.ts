import type { Address } from '../kafka/cluster-access.ts';
import { ErrorCode } from '../kafka/error-codes.ts';
import { DEFAULT_MAX_BATCH_BYTES, SettingSource } from '../kafka/protocol/constants.ts';
import { type MockHandlers, NODE_ID } from './handlers.ts';
import type { Store } from './store.ts';

const CLUSTER_ID = 'eventproxy-mock';
const CONFIGS = [
  { name: 'max.message.bytes', value: String(DEFAULT_MAX_BATCH_BYTES), configSource: SettingSource.DEFAULT },
];

/** The mock broker's answers to requests about topics and the cluster. */
export function topicHandlers(store: Store, address: Address): MockHandlers {
  const describe = (name: string) => {
    const topic = store.topics.get(name);
    if (!topic) return { name, errorCode: ErrorCode.UNKNOWN_TOPIC_OR_PARTITION };
    const replicas = { leaderId: NODE_ID, leaderEpoch: 0, replicaNodes: [NODE_ID], isrNodes: [NODE_ID] };
    return {
      name,
      topicId: topic.id,
      partitions: topic.partitions.map((_, partitionIndex) => ({ partitionIndex, ...replicas })),
    };
  };

  return {
    Metadata({ version, body: { topics, allowAutoTopicCreation } }) {
      const wantsAll = topics === null || (topics.length === 0 && version === 0);
      const nameOf = (id: string): string =>
        [...store.topics].find(([, topic]) => topic.id === id)?.[0] ?? '';
      const names = wantsAll
        ? [...store.topics.keys()]
        : topics.map(({ name, topicId }) => name || nameOf(topicId));
      if (allowAutoTopicCreation) for (const name of names) store.create(name, 1);
      return {
        brokers: [{ nodeId: NODE_ID, ...address }],
        clusterId: CLUSTER_ID,
        controllerId: NODE_ID,
        topics: names.map(describe),
      };
    },

    DescribeCluster: () => ({
      clusterId: CLUSTER_ID,
      controllerId: NODE_ID,
      brokers: [{ brokerId: NODE_ID, ...address }],
    }),

    CreateTopics: ({ body }) => ({
      topics: body.topics.map(({ name, numPartitions: asked }) => {
        const numPartitions = asked === -1 ? 1 : asked;
        const errorCode = store.create(name, numPartitions, body.validateOnly);
        return {
          name,
          topicId: store.topics.get(name)?.id,
          errorCode,
          errorMessage: null,
          numPartitions,
          replicationFactor: 1,
        };
      }),
    }),

    DeleteTopics: ({ body }) => ({
      responses: body.topicNames.map((name) => ({
        name,
        errorCode: store.topics.delete(name) ? ErrorCode.NONE : ErrorCode.UNKNOWN_TOPIC_OR_PARTITION,
      })),
    }),

    DescribeConfigs: ({ body }) => ({
      results: body.resources.map(({ resourceType, resourceName, configurationKeys }) => ({
        resourceType,
        resourceName,
        configs: CONFIGS.filter(
          ({ name }) => store.topics.has(resourceName) && (configurationKeys?.includes(name) ?? true),
        ),
      })),
    }),
  };
}
