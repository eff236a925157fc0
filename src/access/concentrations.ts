import type { ClusterIdentities, ClusterMatch } from '../kafka/cluster-identities.ts';
import type { ProducerSpec } from '../kafka/producer/producer.ts';
import type { Concentration, LogicalTopic, LogicalTopics } from '../routing/logical-topic.ts';
import type { View } from '../routing/view.ts';
import { isLive, type OwnTopics, type StoredTopic, type StoredTopics } from './stored-topics.ts';
import type { VirtualCluster } from './virtual-cluster.ts';

interface ClusterEntry extends Concentration {
  readonly kafka: ProducerSpec;
  readonly topics: TopicsOfCluster;
  readonly physicalTopics: Set<string>;
}

/**
 * The logical topics of all virtual clusters that lead to one cluster, by their names with the prefix. Each lookup goes
 * to the virtual clusters' own maps, so that building this view copies no topic.
 */
class TopicsOfCluster implements LogicalTopics {
  readonly #byPrefix = new Map<string, OwnTopics[]>();
  readonly #prefixLengths = new Set<number>();

  include(prefix: string, topics: OwnTopics): void {
    this.#byPrefix.set(prefix, [...(this.#byPrefix.get(prefix) ?? []), topics]);
    this.#prefixLengths.add(prefix.length);
  }

  get(qualified: string): LogicalTopic | undefined {
    let found: (StoredTopic & LogicalTopic) | undefined;
    for (const length of this.#prefixLengths) {
      for (const { byName } of this.#byPrefix.get(qualified.slice(0, length)) ?? []) {
        const topic = byName.get(qualified.slice(length));
        if (isLive(topic) && (!found || topic.order > found.order)) found = topic;
      }
    }
    return found;
  }

  has(qualified: string): boolean {
    return this.get(qualified) !== undefined;
  }

  *[Symbol.iterator](): Generator<[string, LogicalTopic]> {
    for (const [prefix, owners] of this.#byPrefix)
      for (const { byName } of owners)
        for (const [name, topic] of byName)
          if (isLive(topic) && this.get(prefix + name) === topic) yield [prefix + name, topic];
  }
}

/**
 * The logical topics of each cluster. The topics of a deleted virtual cluster are out of use until that virtual cluster
 * comes back.
 */
export class Concentrations {
  readonly #entries: ClusterEntry[] = [];
  /**
   * The physical topics of deleted virtual clusters. Their cluster is no longer known, so these names are closed on
   * every cluster.
   */
  readonly #orphanedPhysicalTopics = new Set<string>();
  /** The virtual clusters whose topics are in use. */
  readonly #placed = new Set<string>();

  constructor(
    private readonly topics: StoredTopics,
    virtualClusters: ReadonlyMap<string, VirtualCluster>,
    private readonly identities: ClusterIdentities,
  ) {
    for (const { target, rules } of virtualClusters.values()) {
      if (!(target && 'kafka' in target)) continue;
      for (const topic of rules.flatMap(({ physicalTopics }) => Object.values(physicalTopics)))
        this.#entryOf(target.kafka).physicalTopics.add(topic);
    }
    for (const [vCluster, own] of topics.byVirtualCluster) {
      if (own.physicalTopics.size === 0) continue;
      const { target, namespace } = virtualClusters.get(vCluster) ?? {};
      const entry = target && 'kafka' in target ? this.#entryOf(target.kafka) : undefined;
      if (namespace) entry?.topics.include(namespace.prefix, own);
      for (const name of own.physicalTopics.keys())
        (entry?.physicalTopics ?? this.#orphanedPhysicalTopics).add(name);
      if (entry) this.#placed.add(vCluster);
    }
  }

  /** A cluster's logical topics. Undefined for a cluster that has neither concentration rules nor logical topics. */
  of(kafka: ProducerSpec): Concentration | undefined {
    return this.#entries.find((entry) => this.identities.areSame(entry.kafka, kafka));
  }

  /** Whether this cluster has a logical topic of that name, or is not yet known to differ from one that has. */
  mayHaveTopic(kafka: ProducerSpec, name: string): boolean {
    return this.#entries.some(
      (entry) => entry.topics.has(name) && this.identities.mayBeSame(entry.kafka, kafka),
    );
  }

  /** Whether a topic may hold the records of logical topics, which no client may then read or write directly. */
  mayBePhysicalTopic(kafka: ProducerSpec, name: string): boolean {
    return (
      this.#orphanedPhysicalTopics.has(name) || this.isPhysicalTopic(kafka, name, this.identities.mayBeSame)
    );
  }

  isPhysicalTopic(kafka: ProducerSpec, name: string, match: ClusterMatch): boolean {
    return this.#entries.some((entry) => entry.physicalTopics.has(name) && match(entry.kafka, kafka));
  }

  /**
   * The current logical topics of a view's cluster. A view from an earlier snapshot has a `concentration` that may be
   * out of date.
   */
  seenBy({ routing }: View): Concentration | undefined {
    return routing.leaves[0] && this.of(routing.leaves[0].kafka);
  }

  stored(vCluster: string, name: string): StoredTopic | undefined {
    return this.topics.named({ vCluster, name });
  }

  partitionsIn(vCluster: string): number {
    return this.topics.byVirtualCluster.get(vCluster)?.partitions ?? 0;
  }

  withId(topicId: string): LogicalTopic | undefined {
    const topic = this.topics.byId.get(topicId);
    return isLive(topic) && this.#placed.has(topic.vCluster) ? topic : undefined;
  }

  isDeleted(topicId: string): boolean {
    const topic = this.topics.byId.get(topicId);
    return topic !== undefined && !isLive(topic);
  }

  #entryOf(kafka: ProducerSpec): ClusterEntry {
    if (!this.of(kafka))
      this.#entries.push({ kafka, topics: new TopicsOfCluster(), physicalTopics: new Set() });
    return this.of(kafka) as ClusterEntry;
  }
}
