import type { AccountNames } from '../../access/accounts.ts';
import { type StoredTopic, StoredTopics, type TopicName } from '../../access/stored-topics.ts';
import { mapInSlices } from '../../work/steps.ts';
import { VersionedMap } from '../../work/versioned-map.ts';
import type { Place } from '../reading/place.ts';
import { readStoredTopic } from '../resources/concentrations.ts';
import { readResource, resourceId } from '../resources/resources.ts';
import type { Variables } from '../settings.ts';
import type { ConfigFiles } from '../sources/source.ts';
import { readStateEntry, readStateKey, type StateEntry } from './state-record.ts';

type Records = Pick<ConfigFiles, 'applied' | 'unusable'>;

/**
 * The state topic's records as they have been read. A new version reads only the records that have changed. Logical
 * topics are kept apart, since there can be tens of thousands, and no other resource depends on how they are written.
 */
export class AppliedState {
  static readonly NONE = new AppliedState({}, VersionedMap.of(), new StoredTopics());
  /**
   * The applied resources other than logical topics. They are sorted by key, so that all instances have the same order.
   */
  readonly documents: readonly Place[];
  /** The names that applied accounts have lost. */
  readonly retired: readonly AccountNames[];

  private constructor(
    private readonly records: Records,
    private readonly entries: VersionedMap<string, StateEntry>,
    readonly topics: StoredTopics,
  ) {
    const sorted = [...entries].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, entry]) => entry);
    this.documents = sorted.flatMap(({ document }) => document ?? []);
    this.retired = sorted.flatMap(({ retired }) => retired ?? []);
  }

  /**
   * The next version of the state, for these records. An unusable record is replaced by its last good version, or left
   * out. Throws a ConfigError.
   */
  async following({ applied, unusable }: Records, variables: Variables): Promise<AppliedState> {
    const entries = new Map<string, StateEntry | null>();
    const topics: (StoredTopic | TopicName)[] = [];
    await mapInSlices(keysToRead({ applied, unusable }, this.records).sort(), (key) => {
      const value = unusable?.has(key) ? unusable.get(key)?.lastGood : applied?.get(key);
      const entry = value ? readStateEntry(key, value) : null;
      const topicName = topicNamedBy(key);
      const resource = topicName && entry?.document && readResource(entry.document.expand(variables));
      const topic = resource && resource.id === key ? readStoredTopic(resource, key) : undefined;
      if (topicName) topics.push(topic ?? topicName);
      if (!topic || this.entries.has(key)) entries.set(key, topic ? null : entry);
    });
    return new AppliedState({ applied, unusable }, this.entries.with(entries), this.topics.with(topics));
  }
}

/** The keys whose records are new, changed or gone, or were or are unusable. */
export function keysToRead(now: Records, before: Records = {}): string[] {
  const changed = VersionedMap.of(now.applied).keysChangedSince(before.applied);
  return [...new Set([...changed, ...(now.unusable?.keys() ?? []), ...(before.unusable?.keys() ?? [])])];
}

function topicNamedBy(key: string): TopicName | undefined {
  const { kind, name = '', scope } = readStateKey(key) ?? {};
  const vCluster = scope?.vCluster;
  return kind === 'ConcentratedTopic' && vCluster && key === resourceId(kind, name, { vCluster })
    ? { vCluster, name }
    : undefined;
}
