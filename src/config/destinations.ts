import type { ProducerSpec } from '../kafka/producer/producer.ts';
import type { Directory } from './directory.ts';
import type { HttpProducer } from './http-producer.ts';
import type { KafkaPlans } from './kafka-plans.ts';
import type { Destination } from './listeners.ts';
import type { Place } from './place.ts';
import { refuseSharedErrorTopic } from './snapshot-checks.ts';
import { shareBrokers, type VirtualClusters } from './virtual-clusters.ts';

interface DestinationContext {
  readonly virtualClusters: VirtualClusters;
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
    const { virtualClusters, clusters, producers, directory, plans, ownTopics } = this.context;
    const virtualCluster = virtualClusters.get(name, place);
    const declared = [...clusters.keys()].join(', ') || 'none';
    const kafka = plans.share(
      virtualCluster.kafka ??
        place.fail(`needs a VirtualCluster whose target names a Cluster (declared: ${declared})`),
    );

    for (const { scope, spec, errorTopics } of directory.recordPolicies) {
      if ((scope.vCluster ?? name) !== name) continue;
      if (errorTopics.some((topic) => ownTopics.includes(topic)))
        spec.fail("its error topic is one of the gateway's own");
      refuseSharedErrorTopic(spec, kafka, errorTopics, producers);
      plans.addTopics(kafka, errorTopics);
    }

    // Brokers can be spelt in many ways, so a producer guards its topics unless it surely writes elsewhere.
    const isElsewhere = (producer: HttpProducer): boolean =>
      !shareBrokers(producer.kafka, kafka) &&
      [...clusters.values()].some((cluster) => shareBrokers(cluster, producer.kafka));
    const destination = {
      ...virtualCluster,
      kafka,
      guards: producers.filter((producer) => !isElsewhere(producer)),
    };
    this.all.set(name, destination);
    return destination;
  }
}
