import type { ProducerSpec } from '../../kafka/producer/producer.ts';
import type { LoadedPolicy } from '../../policy/engine.ts';
import { clustersBelow, possibleLocations, routesBelow, type Target } from '../../routing/graph.ts';
import type { Site } from '../../routing/view.ts';
import { refuseSharedErrorTopic } from '../producers/error-topics.ts';
import type { HttpProducer } from '../producers/http-producer.ts';
import { declared, type Place } from '../reading/place.ts';
import { shareBrokers } from '../resources/clusters.ts';
import type { VirtualCluster } from '../resources/virtual-clusters.ts';
import type { Directory } from './directory.ts';
import type { KafkaPlans } from './kafka-plans.ts';

/** A virtual cluster that Kafka clients can land in. */
export interface Destination extends VirtualCluster {
  readonly target: Target;
  /** All that it can lead to. */
  readonly clusters: readonly ProducerSpec[];
}

interface DestinationContext {
  readonly clusters: ReadonlyMap<string, ProducerSpec>;
  readonly producers: readonly HttpProducer[];
  readonly directory: Directory;
  readonly plans: KafkaPlans;
  readonly ownTopics: readonly string[];
}

/** Readies a virtual cluster for Kafka clients, when a listener or an account first leads to it. */
export class Destinations {
  readonly all = new Map<string, Destination>();

  constructor(private readonly context: DestinationContext) {}

  open(name: string, place: Place): Destination {
    const known = this.all.get(name);
    if (known) return known;
    const { clusters, directory, plans } = this.context;
    const virtualCluster = directory.virtualClusters.get(name, place);
    const target =
      virtualCluster.target ??
      place.fail(`needs a VirtualCluster whose target names a Cluster ${declared(clusters.keys())}`);
    const destination = { ...virtualCluster, target, clusters: clustersBelow(target) };
    for (const kafka of destination.clusters) plans.share(kafka);

    for (const policy of directory.recordPolicies)
      if ((policy.scope.vCluster ?? name) === name) this.#planErrorTopics(destination, policy, policy.spec);
    const inherited = [...virtualCluster.namespace.aliases.keys()].flatMap((alias) =>
      directory.inheritedBy(virtualCluster, alias, 'produce'),
    );
    for (const policy of [...inherited, ...[...routesBelow(target)].flatMap(({ policies }) => policies)])
      this.#planErrorTopics(destination, policy, place);
    this.all.set(name, destination);
    return destination;
  }

  /** The producers that write to a site, each with its own name for it. It does not matter how a client got there. */
  writersAt({ name, leaf }: Site): Map<HttpProducer, string> {
    const { producers, clusters } = this.context;
    // Brokers can be spelt in many ways, so a producer counts unless it surely writes elsewhere.
    const isElsewhere = (kafka: ProducerSpec): boolean =>
      !shareBrokers(kafka, leaf.kafka) &&
      [...clusters.values()].some((cluster) => shareBrokers(cluster, kafka));
    return new Map(
      producers.flatMap((producer) =>
        [...producer.sites].flatMap(([topic, site]) =>
          site.name === name && !isElsewhere(site.leaf.kafka) ? [[producer, topic] as const] : [],
        ),
      ),
    );
  }

  #planErrorTopics({ target, namespace }: Destination, { errorTopics }: LoadedPolicy, place: Place): void {
    const { producers, directory, plans, ownTopics } = this.context;
    for (const topic of errorTopics) {
      const locations = possibleLocations(target, namespace.physicalOf(topic));
      if (locations.length === 0) place.fail(`no route has a place for the error topic ${topic}`);
      for (const { kafka, name } of locations) {
        if (ownTopics.includes(name)) place.fail("its error topic is one of the gateway's own");
        refuseSharedErrorTopic(place, kafka, name, producers);
        const physical = directory.concentrations.of(kafka)?.topics.get(name)?.spec.physicalTopic;
        plans.addTopic(kafka, physical ? { name: physical, isCreatedElsewhere: true } : { name });
      }
    }
  }
}
