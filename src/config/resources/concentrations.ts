import type { ProducerSpec } from '../../kafka/producer/producer.ts';
import {
  type Concentration,
  type LogicalTopic,
  logicalTopicId,
  logicalTopicSpec,
  type StoredSpec,
} from '../../routing/logical-topic.ts';
import type { View } from '../../routing/view.ts';
import { shareBrokers } from './clusters.ts';
import { type Resources, resourceId } from './resources.ts';
import type { VirtualClusters } from './virtual-clusters.ts';

interface Entry extends Concentration {
  readonly kafka: ProducerSpec;
  readonly topics: Map<string, LogicalTopic>;
  readonly physicalTopics: Set<string>;
}

/** The logical topics, by their clusters. Those of a virtual cluster that is gone wait for it to come back. */
export class Concentrations {
  readonly #deleted = new Set<string>();
  readonly #entries: Entry[] = [];
  readonly #documents = new Map<string, { spec: StoredSpec; document: unknown }>();

  constructor(resources: Resources, virtualClusters: VirtualClusters) {
    for (const { target, rules } of virtualClusters.all) {
      if (!(target && 'kafka' in target)) continue;
      for (const topic of rules.flatMap(({ physicalTopics }) => Object.values(physicalTopics)))
        this.#entryOf(target.kafka).physicalTopics.add(topic);
    }
    for (const { id, name, scope, spec: place, document } of resources.of('ConcentratedTopic')) {
      const [spec, vCluster] = [place.parse(logicalTopicSpec), scope.vCluster as string];
      this.#documents.set(id, { spec, document: document.value });
      if ('isDeleted' in spec) this.#deleted.add(logicalTopicId(vCluster, name, spec.incarnation));
      const { target, namespace } = virtualClusters.find(vCluster) ?? {};
      if ('isDeleted' in spec || !target || !namespace) continue;
      if (!('kafka' in target))
        throw place.fail(`needs ${vCluster} to go on leading to a cluster; delete the topic first`);
      const { topics, physicalTopics } = this.#entryOf(target.kafka);
      topics.set(namespace.qualify(name), {
        vCluster,
        name,
        spec,
        id: logicalTopicId(vCluster, name, spec.incarnation),
      });
      physicalTopics.add(spec.physicalTopic);
    }
  }

  /** Undefined for a cluster that has neither rules nor logical topics. */
  of(kafka: ProducerSpec): Concentration | undefined {
    return this.#entries.find((entry) => shareBrokers(entry.kafka, kafka));
  }

  /** For a view of an earlier snapshot, whose own `concentration` may be out of date. */
  seenBy({ routing }: View): Concentration | undefined {
    return routing.leaves[0] && this.of(routing.leaves[0].kafka);
  }

  /** What is stored of a logical topic, even if it has been deleted. */
  stored(vCluster: string, name: string): { spec: StoredSpec; document: unknown } | undefined {
    return this.#documents.get(resourceId('ConcentratedTopic', name, { vCluster }));
  }

  partitionsIn(vCluster: string): number {
    const all = this.#entries.flatMap(({ topics }) => [...topics.values()]);
    return all.reduce(
      (sum, topic) => sum + (topic.vCluster === vCluster ? topic.spec.partitions.length : 0),
      0,
    );
  }

  /** By a logical topic's id. */
  isDeleted(topicId: string): boolean {
    return this.#deleted.has(topicId);
  }

  #entryOf(kafka: ProducerSpec): Entry {
    if (!this.of(kafka)) this.#entries.push({ kafka, topics: new Map(), physicalTopics: new Set() });
    return this.of(kafka) as Entry;
  }
}
