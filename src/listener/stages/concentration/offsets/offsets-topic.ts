/**
 * Keeps the offsets of logical topics for which the broker has no place, in a compacted topic of the gateway's: the
 * offsets topic. `offset-records.ts` has the format of its records. They are of two kinds:
 *
 * - What groups have committed, which `group-commits.ts` reads and writes.
 * - Checkpoints of dense offsets (`checkpoint.ts`). `dense-index.ts` counts the records of a physical partition, with a
 *   `lane-index.ts` for each lane.
 */

import type { Concentrations } from '../../../../access/concentrations.ts';
import { DEFAULT_TUNING } from '../../../../config/resources/clusters.ts';
import { offsetsTopicOf, producerEnvironment } from '../../../../config/settings.ts';
import { TopicReader } from '../../../../kafka/client/topic-reader.ts';
import type { ClusterAccess } from '../../../../kafka/cluster-access.ts';
import { CompactedTopic, type Entries } from '../../../../kafka/compacted-topic.ts';
import { type LogicalTopic, laneLabelFor, topicIdOfLane } from '../../../../routing/logical-topic.ts';
import { messageOf } from '../../../../telemetry/log.ts';
import type { ListenerServices } from '../../../services.ts';
import type { Checkpoint } from './checkpoint.ts';
import { DenseIndex, type IndexStore } from './dense-index.ts';
import { GroupCommits } from './group-commits.ts';
import {
  commitKeysIn,
  keyOfCheckpoint,
  readCheckpointParts,
  readCommit,
  toRecord,
} from './offset-records.ts';

interface Opened {
  readonly topic: CompactedTopic;
  readonly reader: TopicReader;
  readonly commits: GroupCommits;
}

/**
 * The committed and the dense offsets of one cluster's logical topics. No connection is opened before the first use.
 */
export class ConcentratedOffsets {
  readonly #indexes = new Map<string, DenseIndex>();
  #opened: Opened | undefined;

  constructor(
    private readonly access: ClusterAccess,
    private readonly services: ListenerServices,
  ) {}

  /** Reads the physical topics. */
  get reader(): TopicReader {
    return this.#open().reader;
  }

  get commits(): GroupCommits {
    return this.#open().commits;
  }

  /** The index of a logical partition's physical partition. Undefined unless the topic has dense offsets. */
  indexOf({ spec }: LogicalTopic, partition: number): DenseIndex | undefined {
    if (!spec.offsetCorrectness) return undefined;
    const name = spec.physicalTopic;
    const physical = spec.partitions[partition] as number;
    const key = `${name}/${physical}`;
    const index =
      this.#indexes.get(key) ?? new DenseIndex(name, physical, this.reader, this.#storeOf(name, physical));
    this.#indexes.set(key, index);
    return index;
  }

  async close(): Promise<void> {
    await Promise.all([...this.#indexes.values()].map((index) => index.flush()));
    this.#opened?.topic.close();
    this.#opened?.reader.close();
  }

  #storeOf(physicalTopic: string, partition: number): IndexStore {
    const { topic } = this.#open();
    const keyOf = (part: number): string => keyOfCheckpoint(physicalTopic, partition, part);
    return {
      read: async () => {
        const entries = await topic.catchUp();
        const parts = readCheckpointParts(entries, physicalTopic, partition);
        return [...parts, ...this.#checkpointsOfCommits(entries, physicalTopic, partition)];
      },
      update: (merge) =>
        topic.update(
          async (entries) => {
            const parts = await merge(readCheckpointParts(entries, physicalTopic, partition));
            const records = parts.map((part, position) => [keyOf(position), toRecord(part)] as const);
            return new Map(records.filter(([key, value]) => !entries.get(key)?.equals(value)));
          },
          { scope: keyOf(0) },
        ),
      isLive: (lane) => this.#concentrations?.isDeleted(topicIdOfLane(lane)) !== true,
      onNotSaved: (error) =>
        this.services.log.error(
          { topic: physicalTopic, partition, reason: messageOf(error) },
          'the counts of dense offsets could not be saved; retrying',
        ),
    };
  }

  /**
   * Treats each commit of a dense offset as a checkpoint. A process can die before its next checkpoint, and a lane's
   * count must not then fall behind what a group has committed.
   */
  #checkpointsOfCommits(entries: Entries, physicalTopic: string, partition: number): Checkpoint[] {
    return commitKeysIn(entries).flatMap((key) => {
      const logical = this.#concentrations?.withId(key.topicId);
      const isHere =
        logical?.spec.physicalTopic === physicalTopic && logical.spec.partitions[key.partition] === partition;
      const commit = isHere ? readCommit(entries, key) : undefined;
      if (!logical || commit?.physicalOffset === undefined) return [];
      const counts = { [laneLabelFor(logical, key.partition)]: Number(commit.offset) };
      return { offset: commit.physicalOffset, physicalId: commit.physicalId, counts };
    });
  }

  get #concentrations(): Concentrations | undefined {
    return this.services.config.current?.snapshot.access.rulebook.declared.concentrations;
  }

  #open(): Opened {
    if (this.#opened) return this.#opened;
    const {
      access,
      services: { settings, log, metrics },
    } = this;
    const name = offsetsTopicOf(settings);
    const topic = new CompactedTopic(
      { name, access, ...DEFAULT_TUNING },
      name,
      producerEnvironment(settings, log, metrics),
      false,
    );
    const reader = new TopicReader(access, {
      timeoutMs: settings.DELIVERY_TIMEOUT_MS,
      isCommittedOnly: false,
    });
    this.#opened = { topic, reader, commits: new GroupCommits(topic) };
    return this.#opened;
  }
}
