import type { LogicalTopic, StoredSpec } from '../routing/logical-topic.ts';
import { groupBy } from '../work/group-by.ts';
import { VersionedMap } from '../work/versioned-map.ts';

/** A logical topic as the state topic has it, even if it has been deleted. */
export interface StoredTopic extends Omit<LogicalTopic, 'spec'> {
  readonly spec: StoredSpec;
  readonly document: unknown;
  /**
   * If two logical topics end up with the same full name on one cluster, the topic whose `order` sorts later gets the
   * name.
   */
  readonly order: string;
  /** Throws an error that names the topic's record. */
  fail(message: string): never;
}

export type TopicName = Pick<StoredTopic, 'vCluster' | 'name'>;

/** The logical topics of one virtual cluster. */
export interface OwnTopics {
  readonly byName: VersionedMap<string, StoredTopic>;
  /** How many of the topics each physical topic holds. */
  readonly physicalTopics: ReadonlyMap<string, number>;
  readonly partitions: number;
}

const NONE: OwnTopics = { byName: VersionedMap.of(), physicalTopics: new Map(), partitions: 0 };

export function isLive(topic: StoredTopic | undefined): topic is StoredTopic & LogicalTopic {
  return topic !== undefined && !('isDeleted' in topic.spec);
}

/**
 * Every logical topic. An instance is immutable: `with` gives a new version, at a cost that does not grow with the
 * number of topics.
 */
export class StoredTopics {
  constructor(
    readonly byVirtualCluster: ReadonlyMap<string, OwnTopics> = new Map(),
    readonly byId: VersionedMap<string, StoredTopic> = VersionedMap.of(),
  ) {}

  named({ vCluster, name }: TopicName): StoredTopic | undefined {
    return this.byVirtualCluster.get(vCluster)?.byName.get(name);
  }

  /**
   * A new version with the changes applied. No topic may appear twice in `changes`. A change that is only a name
   * removes that topic.
   */
  with(changes: readonly (StoredTopic | TopicName)[]): StoredTopics {
    if (changes.length === 0) return this;
    const byVirtualCluster = new Map(this.byVirtualCluster);
    const ids = new Map<string, StoredTopic | null>();
    for (const [vCluster, own] of groupBy(changes, (change) => change.vCluster)) {
      const earlier = byVirtualCluster.get(vCluster) ?? NONE;
      const physicalTopics = new Map(earlier.physicalTopics);
      let { partitions } = earlier;
      const count = (topic: StoredTopic | null | undefined, step: 1 | -1): void => {
        if (!topic) return;
        ids.set(topic.id, step > 0 ? topic : null);
        if (!isLive(topic)) return;
        const { physicalTopic } = topic.spec;
        physicalTopics.set(physicalTopic, (physicalTopics.get(physicalTopic) ?? 0) + step);
        if (physicalTopics.get(physicalTopic) === 0) physicalTopics.delete(physicalTopic);
        partitions += step * topic.spec.partitions.length;
      };
      const byName = new Map(own.map((change) => [change.name, 'spec' in change ? change : null]));
      for (const [name, topic] of byName) {
        count(earlier.byName.get(name), -1);
        count(topic, 1);
      }
      byVirtualCluster.set(vCluster, { byName: earlier.byName.with(byName), physicalTopics, partitions });
    }
    return new StoredTopics(byVirtualCluster, this.byId.with(ids));
  }
}
