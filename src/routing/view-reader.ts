import { type PartitionRange, type ReaderOptions, TopicReader } from '../kafka/client/topic-reader.ts';
import { KafkaError } from '../kafka/error-codes.ts';
import type { StoredRecord } from '../kafka/records/record.ts';
import { groupBy } from '../work/group-by.ts';
import type { Leaf } from './graph.ts';
import { laneLabelFor, readLaneLabel, unwrap } from './logical-topic.ts';
import { type Stretch, stretchesOf } from './splice.ts';
import { type PhysicalTopic, storageTopicOf, type TopicNames } from './view.ts';

/**
 * Reads topics by a caller's names for them, on behalf of the commands and the console. A logical topic is read with
 * its physical offsets, even if its consumers see dense offsets.
 */
export class ViewReader {
  readonly #readers = new Map<Leaf, TopicReader>();
  #isClosed = false;

  constructor(
    private readonly names: TopicNames,
    private readonly options: ReaderOptions,
  ) {}

  /** The first and the end offset of each partition. Undefined if there is no such topic. */
  async ranges(topic: string): Promise<PartitionRange[] | undefined> {
    const physical = this.#resolve(topic);
    const ranges = await this.#readerOf(physical.leaf).ranges(storageTopicOf(physical));
    if (ranges && physical.logical)
      return physical.logical.spec.partitions.map((physicalPartition, partition) => ({
        start: 0,
        end: 0,
        ...ranges[physicalPartition],
        partition,
      }));
    const splice = physical.cut?.splice;
    if (!splice) return ranges;
    return ranges?.map(({ partition, end, topicId }) => ({
      partition,
      topicId,
      start: 0,
      end: end + (stretchesOf(splice, partition).at(-1) as Stretch).shift,
    }));
  }

  /** For each of the topic's ranges, the offset of the first record whose timestamp is `time` or later, or else the range's end. */
  async offsetsAt(topic: string, ranges: readonly PartitionRange[], time: number): Promise<number[]> {
    const physical = this.#resolve(topic);
    const { leaf, logical, cut } = physical;
    const [splice, holders] = cut?.splice && !logical ? [cut.splice, cut.leaves] : [undefined, [leaf]];
    const bySegment = await Promise.all(
      holders.map((holder) => holder && this.#readerOf(holder).offsetsAt(storageTopicOf(physical), time)),
    );
    return ranges.map(({ partition, start, end }) => {
      const stretches = splice ? stretchesOf(splice, partition) : [{ segment: 0, start, end, shift: 0 }];
      for (const stretch of stretches) {
        const own = bySegment[stretch.segment]?.[logical?.spec.partitions[partition] ?? partition];
        const offset = Math.max(stretch.start, (own ?? Number.POSITIVE_INFINITY) + stretch.shift);
        if (offset < stretch.end) return Math.min(offset, end);
      }
      return end;
    });
  }

  async *read(topic: string, range: PartitionRange): AsyncGenerator<StoredRecord[]> {
    const physical = this.#resolve(topic);
    const { leaf, logical, name, cut } = physical;
    const { partition } = range;
    if (logical) {
      for await (const byPartition of this.readTogether(topic, range)) yield byPartition.get(partition) ?? [];
      return;
    }
    if (!cut?.splice) return yield* this.#readerOf(leaf).read(name, range);

    for (const { segment, start, end, shift } of stretchesOf(cut.splice, partition)) {
      const own = {
        partition,
        start: Math.max(start, range.start) - shift,
        end: Math.min(end, range.end) - shift,
      };
      const holder = cut.leaves[segment];
      for await (const records of holder ? this.#readerOf(holder).read(name, own) : [])
        yield records.map((record) => ({ ...record, offset: record.offset + shift }));
    }
  }

  /**
   * Several partitions of a logical topic can share one physical partition. This keeps one range for each physical
   * partition, to be given to `readTogether`.
   */
  onePerPhysicalPartition(topic: string, ranges: readonly PartitionRange[]): PartitionRange[] {
    const physicalOf = this.#resolve(topic).logical?.spec.partitions;
    const byPhysical = groupBy(ranges, ({ partition }) => physicalOf?.[partition] ?? partition);
    return [...byPhysical.values()].map(([first]) => first as PartitionRange);
  }

  /**
   * Like `read`, but also yields the records of the topic's other partitions that share the physical partition. The
   * records are keyed by their logical partition.
   */
  async *readTogether(topic: string, range: PartitionRange): AsyncGenerator<Map<number, StoredRecord[]>> {
    const physical = this.#resolve(topic);
    const { leaf, logical } = physical;
    if (!logical) {
      for await (const records of this.read(topic, range)) yield new Map([[range.partition, records]]);
      return;
    }
    const { partitions } = logical.spec;
    const partitionOfLane = new Map(
      partitions.map((_, partition) => [laneLabelFor(logical, partition), partition]),
    );
    const physicalRange = { ...range, partition: partitions[range.partition] as number };
    for await (const records of this.#readerOf(leaf).read(storageTopicOf(physical), physicalRange)) {
      const byPartition = new Map<number, StoredRecord[]>();
      for (const [lane = '', own] of groupBy(records, readLaneLabel)) {
        const partition = partitionOfLane.get(lane);
        if (partition !== undefined)
          byPartition.set(
            partition,
            own.map((record) => unwrap(logical, lane, record)),
          );
      }
      yield byPartition;
    }
  }

  async sizeLimits(topics: readonly string[]): Promise<Map<string, number>> {
    const limits = new Map<string, number>();
    for (const topic of topics) {
      const physical = this.#resolve(topic);
      for (const limit of (
        await this.#readerOf(physical.leaf).sizeLimits([storageTopicOf(physical)])
      ).values())
        limits.set(topic, limit);
    }
    return limits;
  }

  keepsEveryKey(topic: string): Promise<boolean> {
    const physical = this.#resolve(topic);
    return this.#readerOf(physical.leaf).keepsEveryKey(storageTopicOf(physical));
  }

  /** Closes the connections. Any read in progress fails at once. */
  close(): void {
    this.#isClosed = true;
    for (const reader of this.#readers.values()) reader.close();
  }

  #resolve(topic: string): PhysicalTopic {
    const physical = this.names.resolve(topic);
    if (!physical) throw new KafkaError(`no route has a place for ${topic}`);
    return physical;
  }

  #readerOf(leaf: Leaf): TopicReader {
    if (this.#isClosed) throw new KafkaError('the reading has been stopped');
    const reader = this.#readers.get(leaf) ?? new TopicReader(leaf.kafka.access, this.options);
    this.#readers.set(leaf, reader);
    return reader;
  }
}
