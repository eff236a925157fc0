import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import { VersionedMap } from '../work/versioned-map.ts';
import { appendIfNext, isSharedProducerId, sharedProducerIdOf } from './client/conditional-append.ts';
import { type PartitionRange, TopicReader } from './client/topic-reader.ts';
import { loadCodec } from './compression/codecs.ts';
import { KafkaError } from './error-codes.ts';
import type { ProducerEnvironment, ProducerSpec } from './producer/producer.ts';
import { SEQUENCE_RANGE } from './records/record-batch.ts';

const READ_TIMEOUT_MS = 3000;
/** Compaction drops a tombstone after a day by default, so a reader that has been idle for long starts afresh. */
const MAX_IDLE_MS = 60 * 60 * 1000;
/**
 * The `plan` of an update can take seconds, so a writer gets this many attempts even if they outlast the delivery
 * timeout.
 */
const MIN_ATTEMPTS = 5;
const MAX_BACKOFF_MS = 50;
/** Smaller changes are not worth compressing. */
const COMPRESS_FROM_BYTES = 16 * 1024;
/** The header by which a writer recognises its own batch when it reads the topic back. */
const WRITE_ID = 'eventproxy-write';

export type Entries = ReadonlyMap<string, Buffer>;
/** New values by key. A null value deletes the key. */
export type Changes = ReadonlyMap<string, Buffer | null>;
type Change = [key: string, value: Buffer | null];

export interface UpdateOptions {
  /** Updates exclude each other only if their scopes are equal. A key must always be written in the same scope. */
  readonly scope?: string;
  /** Saves a read where the caller has only just called `catchUp`. */
  readonly isCaughtUp?: boolean;
}

/**
 * A compacted topic of one partition that several instances share as a map. It is created by the first write.
 * Every write is conditional, so nothing older ever replaces something newer.
 */
export class CompactedTopic {
  /** Undefined until the topic has been read. */
  entries: Entries | undefined;
  readonly #reader: TopicReader;
  readonly #oneAtATime = pLimit(1);
  /** The read that is queued but has not begun. Every caller of `catchUp` shares this read until it begins. */
  #nextRead: Promise<Entries> | undefined;
  /** The part of the topic that `entries` holds. Undefined while there is no topic. */
  #range: PartitionRange | undefined;
  #readAt = 0;
  /** The next sequence number of each shared producer id, as of `entries`. */
  readonly #sequences = new Map<bigint, number>();
  /** The ids of this instance's writes in progress, and whether each write has been read back. */
  readonly #ownWrites = new Map<string, boolean>();
  #hasWarned = false;

  /** With `makesCopies`, each change makes a new map, so that a map which a caller already holds never changes. */
  constructor(
    readonly kafka: ProducerSpec,
    private readonly topic: string,
    private readonly environment: ProducerEnvironment,
    private readonly makesCopies = true,
  ) {
    this.#reader = new TopicReader(kafka.access, { timeoutMs: READ_TIMEOUT_MS, isCommittedOnly: false });
  }

  /** Reads up to the topic's present end. On failure it throws a KafkaError, and `entries` stays unchanged. */
  catchUp(): Promise<Entries> {
    this.#nextRead ??= this.#oneAtATime(() => {
      this.#nextRead = undefined;
      return this.#read();
    });
    return this.#nextRead;
  }

  /**
   * Stores the changes that `plan` returns for the current entries, provided that nobody else writes in between.
   * Otherwise `plan` is called again with the newer entries. The changes go in one batch, and so are stored whole or
   * not at all, unless they are too large for one batch. After a KafkaError the changes may still have been stored.
   */
  async update(
    plan: (entries: Entries) => Changes | Promise<Changes>,
    { scope = '', isCaughtUp = false }: UpdateOptions = {},
  ): Promise<void> {
    const producerId = sharedProducerIdOf(scope);
    const giveUpAt = performance.now() + this.environment.deliveryTimeoutMs;
    for (let attempt = 1; attempt <= MIN_ATTEMPTS || performance.now() < giveUpAt; attempt++) {
      if (!isCaughtUp || attempt > 1) await this.catchUp();
      const sequence = this.#sequences.get(producerId) ?? 0;
      const changes = [...(await plan(this.entries as Entries))];
      if (changes.length === 0 || (await this.#append(changes, producerId, sequence))) return;
      await sleep(Math.random() * Math.min(2 ** attempt, MAX_BACKOFF_MS));
    }
    throw new KafkaError(`${this.topic} is being changed by too many at once; try again`);
  }

  close(): void {
    this.#reader.close();
  }

  /** Returns false if another writer came first. */
  async #append(changes: readonly Change[], producerId: bigint, sequence: number): Promise<boolean> {
    const { topic, environment } = this;
    if (!this.#range) {
      await this.#reader.create({ name: topic, partitions: 1, configs: { 'cleanup.policy': 'compact' } });
      await this.catchUp();
    }
    await this.#requireCompaction();

    const writeId = randomUUID();
    const records = changes.map(([key, value], position) => ({
      key: Buffer.from(key),
      value,
      headers: position === 0 ? [{ key: WRITE_ID, value: Buffer.from(writeId) }] : [],
    }));
    const size = records.reduce((sum, { key, value }) => sum + key.length + (value?.length ?? 0), 0);
    this.#ownWrites.set(writeId, false);
    try {
      const fits = await appendIfNext(this.#reader, {
        topic,
        records,
        producerId,
        sequence,
        codec: size > COMPRESS_FROM_BYTES ? await loadCodec('gzip') : undefined,
        deadline: performance.now() + environment.deliveryTimeoutMs,
        onUnconditional: (reason) => this.#warnOfRaces(reason),
      });
      if (!fits) return await this.#appendInHalves(changes, producerId, sequence);
      await this.catchUp();
      return this.#ownWrites.get(writeId) === true;
    } finally {
      this.#ownWrites.delete(writeId);
    }
  }

  async #appendInHalves(changes: readonly Change[], producerId: bigint, sequence: number): Promise<boolean> {
    if (changes.length === 1)
      throw new KafkaError(`the record ${changes[0]?.[0]} is larger than max.message.bytes of ${this.topic}`);
    const half = Math.ceil(changes.length / 2);
    return (
      (await this.#append(changes.slice(0, half), producerId, sequence)) &&
      this.#append(changes.slice(half), producerId, (sequence + half) % SEQUENCE_RANGE)
    );
  }

  async #read(): Promise<Entries> {
    const { topic } = this;
    const [range, ...others] = (await this.#reader.ranges(topic)) ?? [];
    if (others.length > 0) throw new KafkaError(`${topic} must have exactly one partition`);
    this.#throwIfRecordsLost(range);
    const known = this.#range?.end ?? 0;
    if (!range || range.end === known) {
      [this.#range, this.#readAt] = [range, Date.now()];
      this.entries ??= this.#applyChanges(undefined, new Map());
      return this.entries;
    }
    if (known === 0) await this.#requireCompaction();

    const readsFromStart = Date.now() - this.#readAt > MAX_IDLE_MS;
    const start = readsFromStart ? range.start : Math.max(range.start, known);
    const changes = new Map<string, Buffer | null>();
    const sequences = new Map<bigint, number>();
    for await (const batches of this.#reader.readBatches(topic, { ...range, start })) {
      for (const { batch, records } of batches) {
        if (isSharedProducerId(batch.producerId)) sequences.set(batch.producerId, batch.nextSequence);
        const writeId = String(records[0]?.headers.find(({ key }) => key === WRITE_ID)?.value);
        if (this.#ownWrites.has(writeId)) this.#ownWrites.set(writeId, true);
        // Each value is copied, so that it does not keep the whole fetch response in memory.
        for (const { key, value } of records) changes.set(String(key), value && Buffer.from(value));
      }
    }
    if ((await this.#reader.topicId(topic)) !== range.topicId)
      throw new KafkaError(`${topic} was deleted while it was being read`);

    // From here on nothing waits, so the entries and the sequence numbers always belong together.
    const entries = this.#applyChanges(readsFromStart ? undefined : this.entries, changes);
    for (const [producerId, sequence] of sequences) this.#sequences.set(producerId, sequence);
    [this.entries, this.#range, this.#readAt] = [entries, range, Date.now()];
    return entries;
  }

  #applyChanges(earlier: Entries | undefined, changes: Changes): Entries {
    if (this.makesCopies) return VersionedMap.of(earlier).with(changes);
    const entries = (earlier ?? new Map()) as Map<string, Buffer>;
    for (const [key, value] of changes) {
      if (value) entries.set(key, value);
      else entries.delete(key);
    }
    return entries;
  }

  /**
   * Throws if the topic has lost records. Going on without them could lift a restriction or rewind a consumer group,
   * so that requires a restart.
   */
  #throwIfRecordsLost(now: PartitionRange | undefined): void {
    const before = this.#range;
    if (!before?.end) return;
    const wasRecreated = before.topicId && now?.topicId && now.topicId !== before.topicId;
    const how = wasRecreated ? ', since it was deleted and made again' : '';
    if (wasRecreated || (now?.end ?? 0) < before.end)
      throw new KafkaError(`${this.topic} has lost records${how}; restart to go on without them`);
  }

  async #requireCompaction(): Promise<void> {
    if (!(await this.#reader.keepsEveryKey(this.topic)))
      throw new KafkaError(`${this.topic} must have cleanup.policy=compact`);
  }

  #warnOfRaces(reason: string): void {
    if (this.#hasWarned) return;
    this.#hasWarned = true;
    this.environment.log.warn(
      { topic: this.topic, reason },
      'the broker takes no conditional writes, so of two changes that instances make at the same moment, one can replace the other',
    );
  }
}
