/** Puts the entries of the producers file in their virtual clusters. */
import type { DirectName } from '../../access/ownership.ts';
import type { RoutedVirtualCluster } from '../../access/virtual-cluster.ts';
import { shareBootstrapServer } from '../../kafka/cluster-identities.ts';
import { PASSTHROUGH } from '../../policy/scope.ts';
import { clustersBelow } from '../../routing/graph.ts';
import { Namespace } from '../../routing/namespace.ts';
import type { VirtualClusters } from '../resources/virtual-clusters.ts';
import type { Declarations } from '../snapshot/declarations.ts';
import { BROKER_KEYS } from './librdkafka.ts';
import type { ProducerEntry } from './producers-file.ts';

export interface Placement {
  readonly entry: ProducerEntry;
  /**
   * The entry's virtual cluster as the producer sees it. For a producer with brokers of its own, the target and the
   * names differ from the declared ones.
   */
  readonly virtualCluster: RoutedVirtualCluster;
  /** The producer's success topics if it has brokers of its own, and otherwise empty. */
  readonly directNames: readonly DirectName[];
}

export function placeProducer(
  entry: ProducerEntry,
  virtualClusters: VirtualClusters,
  clusterOf: Declarations['clusterOf'],
): Placement {
  const place = entry.place.at('virtualCluster');
  const virtualCluster = virtualClusters.get(entry.virtualCluster ?? PASSTHROUGH, place);
  const { target } = virtualCluster;

  if (target && !('kafka' in target) && (entry.virtualCluster || !namesBrokers(entry))) {
    if (namesBrokers(entry))
      place.fail('leads to a Router, so the producer cannot have a cluster of its own');
    // The result is not needed. The call throws if the entry's own Kafka settings have a mistake.
    clusterOf(entry, clustersBelow(target)[0]);
    return { entry, virtualCluster: { ...virtualCluster, target }, directNames: [] };
  }
  const shared = target && 'kafka' in target ? target.kafka : undefined;
  const kafka = clusterOf(entry, entry.virtualCluster ? shared : undefined);
  if (shared && shareBootstrapServer(shared, kafka))
    return { entry, virtualCluster: { ...virtualCluster, target: { kafka } }, directNames: [] };
  if (entry.virtualCluster && shared) place.fail("leads to another cluster than the producer's own");
  // On brokers of its own, a producer has the rights and policies of passthrough, but not its names.
  const direct = { ...virtualCluster, target: { kafka }, namespace: new Namespace(), rules: [] };
  const directNames = entry.successTopics.map((name) => ({ virtualCluster: direct, kafka, name }));
  return { entry, virtualCluster: direct, directNames };
}

function namesBrokers({ producers, cluster, place }: ProducerEntry): boolean {
  const inSettings = BROKER_KEYS.some((key) => place.at('kafkaProducerConfig', key).value);
  return Boolean(producers ?? cluster) || inSettings;
}
