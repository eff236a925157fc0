import type { TopicReader } from '../../../kafka/client/topic-reader.ts';
import type { LogicalTopic } from '../../../routing/logical-topic.ts';
import type { Lane } from './lanes.ts';
import type { Commit } from './offsets/offset-records.ts';

/**
 * Ties committed offsets to the physical topics that they point into. It caches those topics' ids, and so serves a
 * single request.
 */
export class CommitPlaces {
  readonly #physicalIds = new Map<string, string | undefined>();

  constructor(private readonly reader: TopicReader) {}

  /** Adds the physical topic's id to a commit and, for a dense offset, the physical offset too. */
  async withPhysicalPlace(commit: Commit, { index, label, physicalTopic }: Lane): Promise<Commit> {
    if (!index) return { ...commit, physicalId: await this.#idOf(physicalTopic) };
    const offset = Number(commit.offset);
    await index.countUpTo(0);
    if (offset > index.lane(label).end) await index.countUpTo();
    // A group can commit any number. Only an offset that the index has counted may serve as a checkpoint of the lane.
    const { start, end } = index.lane(label);
    if (offset < start || offset > end) return commit;
    return { ...commit, physicalId: index.physicalId, physicalOffset: index.physicalOf(label, offset) };
  }

  /**
   * Returns offset 0 if the physical topic has been deleted and created again since the commit. The old offset would
   * skip the new topic's first records.
   */
  async resetIfRecreated(commit: Commit, { spec }: LogicalTopic): Promise<Commit> {
    if (spec.offsetCorrectness || !commit.physicalId || commit.offset <= 0n) return commit;
    return (await this.#idOf(spec.physicalTopic)) === commit.physicalId ? commit : { ...commit, offset: 0n };
  }

  async #idOf(physicalTopic: string): Promise<string | undefined> {
    if (!this.#physicalIds.has(physicalTopic))
      this.#physicalIds.set(physicalTopic, await this.reader.topicId(physicalTopic));
    return this.#physicalIds.get(physicalTopic);
  }
}
