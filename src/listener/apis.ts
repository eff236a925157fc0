import type { ApiName } from '../kafka/protocol/api.ts';

/**
 * What the gateway does with the requests of one Kafka API:
 *
 * - `own`: the gateway answers the request itself.
 * - `handled`: a stage reads the request, on every listener.
 * - `passed`: the request goes to the broker as it came, unless rights, limits, names or routers call for a change.
 * - `hidden`: the API is not advertised, and a client that uses it anyway is disconnected.
 */
export type Treatment = 'own' | 'handled' | 'passed' | 'hidden';

/** Every API needs an entry. When a newer Kafka adds an API, this table fails to compile until the API is listed. */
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

  // Under the streams protocol the broker creates topics on a client's behalf. Kafka Streams works with the classic
  // protocol.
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

  // These are internal to the cluster, and some would reveal its controllers' addresses.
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
