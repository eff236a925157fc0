import type { ApiName, RequestBody } from '../../../kafka/protocol/api.ts';
import { ConfigResource } from '../../../kafka/protocol/constants.ts';
import {
  CLUSTER_NAME,
  type Operation,
  type RequiredRight,
  type ResourceType,
} from '../../../policy/requests/acl.ts';

/** The rights that an API needs. They are the same as on a Kafka broker. */
export interface AccessRule<Name extends ApiName> {
  /** If any of these rights is missing, the whole request is refused. */
  readonly whole?: (body: RequestBody<Name>, version: number) => RequiredRight[];
  /** The request's lists of topics, with the operation that each topic must allow. Topics are refused one by one. */
  readonly topics?: { readonly [List in keyof RequestBody<Name>]?: Operation };
  /**
   * The request's lists of other items, such as groups, with the right that each item needs. Items are refused one by
   * one.
   */
  readonly items?: {
    readonly [List in keyof RequestBody<Name>]?: (
      item: RequestBody<Name>[List] extends readonly (infer Item)[] ? Item : never,
      body: RequestBody<Name>,
    ) => RequiredRight;
  };
}

const on =
  (resourceType: ResourceType) =>
  (operation: Operation, name: string): RequiredRight => ({ operation, resourceType, name });
export const topic = on('topic');
export const group = on('group');
export const transaction = on('transactionalId');
export const cluster = (operation: Operation): RequiredRight => on('cluster')(operation, CLUSTER_NAME);

const onCluster = (operation: Operation) => ({ whole: () => [cluster(operation)] });
const readsGroup = { whole: ({ groupId }: { groupId: string }) => [group('read', groupId)] };
const writesTransaction = ({ transactionalId }: { transactionalId: string | null }): RequiredRight[] =>
  transactionalId === null ? [] : [transaction('write', transactionalId)];

export const onConfigs =
  (operation: Operation) =>
  ({ resourceType, resourceName }: { resourceType: number; resourceName: string }): RequiredRight => {
    if (resourceType === ConfigResource.TOPIC) return topic(operation, resourceName);
    return resourceType === ConfigResource.GROUP ? group(operation, resourceName) : cluster(operation);
  };

const coordinatorOf = (key: string, { keyType }: { keyType: number }): RequiredRight =>
  [group('describe', key), transaction('describe', key)][keyType] ?? cluster('clusterAction');

/**
 * An API without a rule is refused for everyone, and an API with an empty rule needs no right. Listings are filtered in
 * `response-filters.ts`. The checks that do not fit this table are in `authorize.ts`.
 */
export const ACCESS_RULES: { readonly [Name in ApiName]?: AccessRule<Name> } = {
  Produce: { whole: writesTransaction, topics: { topicData: 'write' } },
  Fetch: { topics: { topics: 'read' } },
  Metadata: { topics: { topics: 'describe' } },
  DescribeTopicPartitions: { topics: { topics: 'describe' } },
  ListOffsets: { topics: { topics: 'describe' } },
  OffsetForLeaderEpoch: { topics: { topics: 'describe' } },
  DescribeCluster: {},
  FindCoordinator: {
    whole: (body, version) => (version < 4 ? [coordinatorOf(body.key, body)] : []),
    items: { coordinatorKeys: coordinatorOf },
  },

  JoinGroup: readsGroup,
  SyncGroup: readsGroup,
  Heartbeat: readsGroup,
  LeaveGroup: readsGroup,
  ConsumerGroupHeartbeat: {
    whole: ({ groupId, subscribedTopicNames }) => [
      group('read', groupId),
      ...(subscribedTopicNames ?? []).map((name) => topic('describe', name)),
    ],
  },
  OffsetCommit: { ...readsGroup, topics: { topics: 'read' } },
  OffsetFetch: {
    whole: ({ groupId }, version) => (version < 8 ? [group('describe', groupId)] : []),
    items: { groups: ({ groupId }) => group('describe', groupId) },
  },
  OffsetDelete: { whole: ({ groupId }) => [group('delete', groupId)], topics: { topics: 'read' } },
  ListGroups: {},
  DescribeGroups: { items: { groups: (id) => group('describe', id) } },
  ConsumerGroupDescribe: { items: { groupIds: (id) => group('describe', id) } },
  DeleteGroups: { items: { groupsNames: (id) => group('delete', id) } },

  InitProducerId: { whole: writesTransaction },
  // From version 4 on, only brokers send this request.
  AddPartitionsToTxn: {
    whole: ({ v3AndBelowTransactionalId: id, v3AndBelowTopics: topics }, version) =>
      version >= 4
        ? [cluster('clusterAction')]
        : [transaction('write', id), ...topics.map(({ name }) => topic('write', name))],
  },
  AddOffsetsToTxn: { whole: (body) => [...writesTransaction(body), group('read', body.groupId)] },
  TxnOffsetCommit: {
    whole: (body) => [...writesTransaction(body), group('read', body.groupId)],
    topics: { topics: 'read' },
  },
  EndTxn: { whole: writesTransaction },
  DescribeProducers: { topics: { topics: 'read' } },
  DescribeTransactions: { items: { transactionalIds: (id) => transaction('describe', id) } },
  ListTransactions: {},

  CreateTopics: { topics: { topics: 'create' } },
  DeleteTopics: { topics: { topics: 'delete', topicNames: 'delete' } },
  CreatePartitions: { topics: { topics: 'alter' } },
  DeleteRecords: { topics: { topics: 'delete' } },
  DescribeConfigs: { items: { resources: onConfigs('describeConfigs') } },
  AlterConfigs: { items: { resources: onConfigs('alterConfigs') } },
  IncrementalAlterConfigs: { items: { resources: onConfigs('alterConfigs') } },
  ListConfigResources: onCluster('describeConfigs'),

  DescribeAcls: onCluster('describe'),
  CreateAcls: onCluster('alter'),
  DeleteAcls: onCluster('alter'),
  DescribeClientQuotas: onCluster('describeConfigs'),
  AlterClientQuotas: onCluster('alterConfigs'),
  DescribeLogDirs: onCluster('describe'),
  AlterReplicaLogDirs: onCluster('alter'),
  ElectLeaders: onCluster('alter'),
  AlterPartitionReassignments: onCluster('alter'),
  ListPartitionReassignments: onCluster('describe'),
};
