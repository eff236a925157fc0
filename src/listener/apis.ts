import type { ApiName } from '../kafka/protocol/api.ts';

/**
 * `own`: the gateway answers. `handled`: a stage reads it on every listener. `passed`: it goes to the broker as it
 * came, unless rights, limits, names or routers call for a change. `hidden`: not advertised, and a client that sends
 * it all the same is cut off.
 */
export type Treatment = 'own' | 'handled' | 'passed' | 'hidden';

/** An API that a newer Kafka adds fails to compile until it has a line here. */
export const TREATMENTS: Readonly<Record<ApiName, Treatment>> = {
  ApiVersions: 'own',
  SaslHandshake: 'own',
  SaslAuthenticate: 'own',

  // These carry records or addresses.
  Produce: 'handled',
  Fetch: 'handled',
  Metadata: 'handled',
  FindCoordinator: 'handled',
  DescribeCluster: 'handled',
  DescribeConfigs: 'handled',

  // Consuming.
  ListOffsets: 'passed',
  OffsetForLeaderEpoch: 'passed',
  OffsetCommit: 'passed',
  OffsetFetch: 'passed',
  JoinGroup: 'passed',
  SyncGroup: 'passed',
  Heartbeat: 'passed',
  LeaveGroup: 'passed',
  ConsumerGroupHeartbeat: 'passed',

  // Idempotence and transactions.
  InitProducerId: 'passed',
  AddPartitionsToTxn: 'passed',
  AddOffsetsToTxn: 'passed',
  TxnOffsetCommit: 'passed',
  EndTxn: 'passed',

  // Administration.
  CreateTopics: 'passed',
  DeleteTopics: 'passed',
  CreatePartitions: 'passed',
  DeleteRecords: 'passed',
  DescribeTopicPartitions: 'passed',
  AlterConfigs: 'passed',
  IncrementalAlterConfigs: 'passed',
  ListConfigResources: 'passed',
  ListGroups: 'passed',
  DescribeGroups: 'passed',
  ConsumerGroupDescribe: 'passed',
  DeleteGroups: 'passed',
  OffsetDelete: 'passed',
  DescribeProducers: 'passed',
  DescribeTransactions: 'passed',
  ListTransactions: 'passed',
  DescribeAcls: 'passed',
  CreateAcls: 'passed',
  DeleteAcls: 'passed',
  DescribeClientQuotas: 'passed',
  AlterClientQuotas: 'passed',
  DescribeLogDirs: 'passed',
  AlterReplicaLogDirs: 'passed',
  ElectLeaders: 'passed',
  AlterPartitionReassignments: 'passed',
  ListPartitionReassignments: 'passed',

  // Share groups would carry records past the consume policies: a record that is acquired cannot be skipped.
  ShareFetch: 'hidden',
  ShareAcknowledge: 'hidden',
  ShareGroupHeartbeat: 'hidden',
  ShareGroupDescribe: 'hidden',
  DescribeShareGroupOffsets: 'hidden',
  AlterShareGroupOffsets: 'hidden',
  DeleteShareGroupOffsets: 'hidden',

  // Under this protocol the broker creates topics on a client's behalf. Kafka Streams' classic one works.
  StreamsGroupHeartbeat: 'hidden',
  StreamsGroupDescribe: 'hidden',
  StreamsGroupTopologyDescriptionUpdate: 'hidden',

  // These would hand out credentials with which to go round the gateway.
  CreateDelegationToken: 'hidden',
  RenewDelegationToken: 'hidden',
  ExpireDelegationToken: 'hidden',
  DescribeDelegationToken: 'hidden',
  DescribeUserScramCredentials: 'hidden',
  AlterUserScramCredentials: 'hidden',

  // The cluster's own business, with its controllers' addresses.
  DescribeQuorum: 'hidden',
  AddRaftVoter: 'hidden',
  RemoveRaftVoter: 'hidden',
  UnregisterBroker: 'hidden',
  UnregisterController: 'hidden',
  UpdateFeatures: 'hidden',
  WriteTxnMarkers: 'hidden',
  InitializeShareGroupState: 'hidden',
  ReadShareGroupState: 'hidden',
  WriteShareGroupState: 'hidden',
  DeleteShareGroupState: 'hidden',
  ReadShareGroupStateSummary: 'hidden',

  // The broker would file every client's metrics under the gateway.
  GetTelemetrySubscriptions: 'hidden',
  PushTelemetry: 'hidden',
};
