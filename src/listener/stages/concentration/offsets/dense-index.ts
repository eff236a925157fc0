/** Dense offsets, for `offsetCorrectness`: a record's offset is the number of its lane's records before it. */
import pLimit from 'p-limit';
import type { PartitionRange, TopicReader } from '../../../../kafka/client/topic-reader.ts';
import { KafkaError } from '../../../../kafka/error-codes.ts';
import { isDenseLane, readLaneLabel } from '../../../../routing/logical-topic.ts';
import { type Checkpoint, mergeCheckpoints, offsetOf } from './checkpoint.ts';
import { LaneIndex } from './lane-index.ts';

const CHECKPOINT_DELAY_MS = 5000;
/** How long the index answers from memory before it makes sure that the physical topic is still the same. */
const TRUST_MS = 1000;

export interface IndexStore {
  /** Returns every checkpoint that any instance has stored for the partition. */
  read(): Promise<Checkpoint[]>;
  /** Replaces the parts of the partition's checkpoint. `merge` runs again if another instance was quicker. */
  update(merge: (parts: readonly Checkpoint[]) => Promise<Checkpoint[]>): Promise<void>;
  isLive(lane: string): boolean;
  onNotSaved(error: unknown): void;
}

/**
 * The dense offsets of all lanes in one physical partition. The index is built by reading the partition, so every
 * process comes to the same numbers.
 */
export class DenseIndex {
  /** The id of the physical topic that has been read. */
  physicalId: string | undefined;
  /** Every record before this physical offset has been counted. Undefined until the index has been loaded. */
  #end: number | undefined;
  #lanes = new Map<string, LaneIndex>();
  #verifiedAt = 0;
  readonly #inTurn = pLimit(1);
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly topic: string,
    private readonly partition: number,
    private readonly reader: Pick<TopicReader, 'ranges' | 'read' | 'topicId'>,
    private readonly store: IndexStore,
  ) {}

  lane(name: string): LaneIndex {
    return this.#lanes.get(name) ?? new LaneIndex();
  }

  /**
   * The physical offset of the record with this dense offset. For a record that has not been counted yet, this is the
   * offset at which the index ends.
   */
  physicalOf(lane: string, offset: number): number {
    return this.lane(lane).physicalOf(offset) ?? this.#end ?? 0;
  }

  /**
   * Counts records up to a physical offset or, without an argument, to the partition's present end. Loads the index if
   * needed. Throws a KafkaError if the partition cannot be read.
   */
  async countUpTo(offset?: number): Promise<void> {
    const isThere = (): boolean => offset !== undefined && this.#end !== undefined && offset <= this.#end;
    const isTrusted = (): boolean => performance.now() - this.#verifiedAt < TRUST_MS;
    if (isThere() && isTrusted()) return;
    await this.#inTurn(async () => {
      const isCurrent = isThere()
        ? isTrusted() || (await this.#isSameTopic())
        : this.#end !== undefined && (await this.#follow(this.#end, offset ?? (await this.#range()).end));
      if (!isCurrent) await this.#load();
    });
  }

  /** Forgets the records before this physical offset, which retention has deleted. */
  forgetBefore(offset: number): void {
    for (const lane of this.#lanes.values()) lane.forgetBefore(offset);
  }

  /** Stores a checkpoint, if one is due. Never rejects. */
  async flush(): Promise<void> {
    if (!this.#timer) return;
    clearTimeout(this.#timer);
    this.#timer = undefined;
    await this.#inTurn(() => this.#save());
  }

  /**
   * Counts the records from `start` to `end`. Returns false if the topic or some of the records were deleted before
   * they could be counted. The index must then be loaded again, since another process may have counted them.
   */
  async #follow(start: number, end: number): Promise<boolean> {
    if (end <= start) return end === start && this.#isSameTopic();
    let next = start;
    for await (const records of this.reader.read(this.topic, { partition: this.partition, start, end })) {
      if (!(await this.#isSameTopic())) return false;
      for (const record of records) {
        if (record.offset > next && (await this.#range()).start > next) return false;
        add(this.#lanes, readLaneLabel(record), record.offset);
        next = record.offset + 1;
        this.#end = next;
      }
    }
    if (next < end && (await this.#range()).start > next) return false;
    this.#end = end;
    this.#flushSoon();
    return true;
  }

  async #load(): Promise<void> {
    // The checkpoints are read before the range, so that no checkpoint lies beyond the records that are then counted.
    const checkpoints = [...(await this.store.read()), this.#checkpoint()];
    const range = await this.#range();
    const lanes = new Map<string, LaneIndex>();
    for await (const records of this.reader.read(this.topic, range))
      for (const record of records) add(lanes, readLaneLabel(record), record.offset);
    const { start, topicId } = await this.#range();
    if (start > range.start || topicId !== range.topicId) return this.#load();

    [this.#lanes, this.#end, this.physicalId] = [lanes, range.end, topicId];
    this.#verifiedAt = performance.now();
    this.#raiseTo(checkpoints, range);
    // The checkpoint is saved at once, since the records that were just counted may be old and about to be deleted.
    await this.#save();
  }

  /** Adds to each lane the records that a checkpoint knows of, and that were gone before this process could read them. */
  #raiseTo(checkpoints: readonly Checkpoint[], now: PartitionRange): void {
    const shortfalls = new Map<string, number>();
    for (const checkpoint of checkpoints) {
      const offset = offsetOf(checkpoint, now);
      if (offset > (this.#end as number)) continue;
      for (const [name, count] of Object.entries(checkpoint.counts)) {
        const shortfall = count - this.lane(name).offsetAt(offset);
        if (shortfall > (shortfalls.get(name) ?? 0)) shortfalls.set(name, shortfall);
      }
    }
    for (const [name, shortfall] of shortfalls) {
      const lane = this.lane(name);
      lane.shiftBy(shortfall);
      this.#lanes.set(name, lane);
    }
  }

  /** Stores a checkpoint, and schedules another attempt if that fails. */
  async #save(): Promise<void> {
    const { store } = this;
    try {
      await store.update(async (parts) => {
        const now = await this.#range();
        if (now.topicId === this.physicalId) this.#raiseTo(parts, now);
        for (const [name, lane] of this.#lanes)
          if (lane.start === lane.end && !store.isLive(name)) this.#lanes.delete(name);
        return mergeCheckpoints(parts, this.#checkpoint(), now, (name) => store.isLive(name));
      });
    } catch (error) {
      store.onNotSaved(error);
      this.#flushSoon();
    }
  }

  #checkpoint(): Checkpoint {
    const counts = Object.fromEntries([...this.#lanes].map(([name, { end }]) => [name, end]));
    return { offset: this.#end ?? 0, counts, physicalId: this.physicalId };
  }

  #flushSoon(): void {
    this.#timer ??= setTimeout(() => void this.flush(), CHECKPOINT_DELAY_MS).unref();
  }

  async #isSameTopic(): Promise<boolean> {
    const askedAt = performance.now();
    if ((await this.reader.topicId(this.topic)) !== this.physicalId) return false;
    this.#verifiedAt = askedAt;
    return true;
  }

  async #range(): Promise<PartitionRange> {
    const range = (await this.reader.ranges(this.topic))?.[this.partition];
    if (!range)
      throw new KafkaError(
        `${this.topic}, which holds concentrated topics, has no partition ${this.partition}`,
      );
    return range;
  }
}

function add(lanes: Map<string, LaneIndex>, name: string | undefined, offset: number): void {
  if (name === undefined || !isDenseLane(name)) return;
  const lane = lanes.get(name) ?? new LaneIndex();
  lane.add(offset);
  lanes.set(name, lane);
}
