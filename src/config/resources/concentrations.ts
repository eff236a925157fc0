import { Concentrations } from '../../access/concentrations.ts';
import { isLive, type StoredTopic, type StoredTopics } from '../../access/stored-topics.ts';
import type { ClusterIdentities } from '../../kafka/cluster-identities.ts';
import { logicalTopicId, logicalTopicSpec } from '../../routing/logical-topic.ts';
import type { Resource } from './resources.ts';
import type { VirtualClusters } from './virtual-clusters.ts';

/**
 * Reads a logical topic. `order` is the key of its state record, and is empty for a topic that is declared in a file.
 */
export function readStoredTopic({ name, scope, spec: place, document }: Resource, order = ''): StoredTopic {
  const spec = place.parse(logicalTopicSpec);
  const vCluster = scope.vCluster as string;
  const id = logicalTopicId(vCluster, name, spec.incarnation);
  return {
    vCluster,
    name,
    id,
    spec,
    document: document.value,
    order,
    fail: (message) => place.fail(message),
  };
}

export function readConcentrations(
  topics: StoredTopics,
  { byName }: VirtualClusters,
  identities: ClusterIdentities,
): Concentrations {
  for (const [vCluster, own] of topics.byVirtualCluster) {
    const target = byName.get(vCluster)?.target;
    if (target && !('kafka' in target) && own.partitions > 0)
      [...own.byName.values()]
        .find(isLive)
        ?.fail(`needs ${vCluster} to go on leading to a cluster; delete the topic first`);
  }
  return new Concentrations(topics, byName, identities);
}
