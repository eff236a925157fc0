/** Says which APIs and versions work where routers make several clusters appear as one. */
import type { ApiName } from '../../kafka/protocol/api.ts';

const NOT_OFFERED: readonly ApiName[] = [
  // In this group protocol a broker assigns the partitions, and a broker knows only its own cluster's partitions.
  'ConsumerGroupHeartbeat',
  'ConsumerGroupDescribe',
  // These are about one cluster as a whole.
  'DescribeTransactions',
  'ListTransactions',
  'DescribeClientQuotas',
  'AlterClientQuotas',
  'DescribeLogDirs',
  'AlterReplicaLogDirs',
];
const ACL_CALLS: readonly ApiName[] = ['DescribeAcls', 'CreateAcls', 'DeleteAcls'];

/**
 * The newest versions that work. In later versions a producer's epoch changes with each transaction, and so would
 * differ between the clusters.
 */
export const LAST_VERSIONS_IN_FORK: { readonly [Name in ApiName]?: number } = {
  Produce: 11,
  TxnOffsetCommit: 4,
  EndTxn: 4,
};

/** Whether an API works across clusters. The ACL calls work only if the virtual cluster has ACLs of its own. */
export function isOfferedInFork(api: ApiName, hasOwnAcls: boolean): boolean {
  return !NOT_OFFERED.includes(api) && (hasOwnAcls || !ACL_CALLS.includes(api));
}

/**
 * ConsumerGroupHeartbeat is advertised although it is always refused. librdkafka waits for ever if that API is not
 * offered, but shows the error if a heartbeat is refused.
 */
export function isAdvertisedInFork(api: ApiName, hasOwnAcls: boolean): boolean {
  return api === 'ConsumerGroupHeartbeat' || isOfferedInFork(api, hasOwnAcls);
}
