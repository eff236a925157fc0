import type { ProducerIndex } from '../../access/producer-index.ts';
import type { Rulebook } from '../../access/rulebook.ts';
import { isRouted, type RoutedVirtualCluster } from '../../access/virtual-cluster.ts';
import type { ProducerSpec } from '../../kafka/producer/producer.ts';
import type { LoadedPolicy } from '../../policy/engine.ts';
import { splitQualified } from '../../policy/qualified-name.ts';
import { clustersBelow, possibleLocations, routesBelow } from '../../routing/graph.ts';
import { groupBy } from '../../work/group-by.ts';
import { refuseCopiesAmongErrors, refuseSharedErrorTopic } from '../producers/error-topics.ts';
import { declared, type Place } from '../reading/place.ts';
import type { DeclaredPolicy } from '../resources/policies.ts';
import type { VirtualClusters } from '../resources/virtual-clusters.ts';
import type { KafkaPlans } from './kafka-plans.ts';

interface ServingContext {
  readonly clusters: ReadonlyMap<string, ProducerSpec>;
  readonly virtualClusters: VirtualClusters;
  readonly policies: readonly DeclaredPolicy[];
  readonly producers: ProducerIndex;
  readonly rulebook: Rulebook;
  readonly plans: KafkaPlans;
}

/** Plans the connections, the error topics and the copies' topics of each virtual cluster that Kafka clients can land in. */
export class ServedClusters {
  readonly #served = new Set<string>();
  /** The policies that write to an error topic or a copy topic, by the virtual cluster in their scope. */
  readonly #withOwnWrites: ReadonlyMap<string | null, readonly (DeclaredPolicy & LoadedPolicy)[]>;

  constructor(private readonly context: ServingContext) {
    const policies = context.policies.flatMap((policy) =>
      'judge' in policy && policy.errorTopics.length + policy.copies.length > 0 ? policy : [],
    );
    this.#withOwnWrites = groupBy(policies, ({ scope }) => scope.vCluster);
  }

  /** Plans one virtual cluster. If that virtual cluster is missing or leads nowhere, the error points at `place`. */
  readonly serve = (name: string, place: Place): RoutedVirtualCluster => {
    const { clusters, virtualClusters, rulebook, plans } = this.context;
    const virtualCluster = virtualClusters.get(name, place);
    if (!isRouted(virtualCluster))
      return place.fail(`needs a VirtualCluster whose target names a Cluster ${declared(clusters.keys())}`);
    if (this.#served.has(name)) return virtualCluster;
    if (this.#served.add(name).size === 1) this.#connectToHostsOfCopies();

    const { target } = virtualCluster;
    // An error topic follows a cut-over, even to a cluster that this virtual cluster does not lead to.
    const withCuts = rulebook.spliceRouters.filter(({ splices }) => splices?.size);
    for (const kafka of [target, ...withCuts].flatMap(clustersBelow)) plans.share(kafka);
    for (const policy of [null, name].flatMap((vCluster) => this.#withOwnWrites.get(vCluster) ?? []))
      this.#plan(virtualCluster, policy, policy.spec);
    for (const route of routesBelow(target))
      for (const policy of route.policies) this.#plan(virtualCluster, policy, place);
    return virtualCluster;
  };

  /** A guest meets its host's policies, so a copy can go to a virtual cluster in which no client lands. */
  #connectToHostsOfCopies(): void {
    const { virtualClusters, rulebook, plans } = this.context;
    const hosts = [...this.#withOwnWrites].flatMap(([scope, policies]) =>
      scope && policies.some(({ copies }) => copies.length > 0) ? scope : [],
    );
    for (const name of [...hosts, ...rulebook.copyDestinations]) {
      const target = virtualClusters.find(name)?.target;
      for (const kafka of target ? clustersBelow(target) : []) plans.share(kafka);
    }
  }

  #plan(virtualCluster: RoutedVirtualCluster, { errorTopics, copies }: LoadedPolicy, place: Place): void {
    for (const topic of errorTopics)
      for (const { kafka, name } of this.#planTopic(virtualCluster, topic, 'error topic', place))
        refuseSharedErrorTopic(place, { name, clusters: [kafka] }, this.context.producers);
    for (const { virtualCluster: name, topic } of copies.map(splitQualified)) {
      const home = name === undefined ? virtualCluster : this.serve(name, place);
      // This topic is not created now. A concentration rule matches it, so the first copy will create it as a logical
      // topic.
      if (home.rules.some(({ pattern }) => pattern.test(topic))) continue;
      for (const { kafka, name: physical } of this.#planTopic(home, topic, 'copy topic', place))
        refuseCopiesAmongErrors(place, { name: physical, clusters: [kafka] }, this.context.producers);
    }
  }

  #planTopic(
    { target, namespace }: RoutedVirtualCluster,
    topic: string,
    role: string,
    place: Place,
  ): ReturnType<typeof possibleLocations> {
    const { rulebook, plans } = this.context;
    const { ownTopicNames, concentrations } = rulebook.declared;
    const locations = possibleLocations(target, namespace.physicalOf(topic));
    if (locations.length === 0) place.fail(`no route has a place for the ${role} ${topic}`);
    for (const { kafka, name } of locations) {
      if (ownTopicNames.includes(name)) place.fail(`its ${role} is one of the gateway's own`);
      const physical = concentrations.of(kafka)?.topics.get(name)?.spec.physicalTopic;
      plans.addTopic(kafka, physical ? { name: physical, isCreatedElsewhere: true } : { name });
    }
    return locations;
  }
}
