import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../telemetry/log.ts';
import { giveWayIfDue, pauseIfDue } from '../../work/turns.ts';
import type { Address, ClusterAccess } from '../cluster-access.ts';
import { loadAllCodecs } from '../compression/codecs.ts';
import { ErrorCode, errorName, isTransient, KafkaError } from '../error-codes.ts';
import type { ApiName, ResponseBody } from '../protocol/api.ts';
import { OffsetQuery } from '../protocol/constants.ts';
import { Request } from '../protocol/message.ts';
import { NO_ID } from '../protocol/primitives.ts';
import { describeTopics, METADATA_BY_ID } from '../protocol/requests.ts';
import type { StoredRecord } from '../records/record.ts';
import { abortedBatches, StoredBatch } from '../records/stored-batch.ts';
import type { Connection } from './connection.ts';
import { Connections } from './connections.ts';
import { createTopics, readSizeLimits, readTopicSetting, type TopicSpec } from './topic-admin.ts';

const FETCH_VERSION = 11;
const FETCH_BYTES = 1024 * 1024;
/** Receiving a fetch and collecting its garbage cannot be sliced, so background work takes less at a time. */
const BACKGROUND_FETCH_BYTES = 256 * 1024;
const MAX_INFLATED_BYTES = 256 * 1024 * 1024;
/** One fetch of compressed batches can inflate to gigabytes, so its records are handed on in pieces of about this size. */
const PIECE_BYTES = 4 * 1024 * 1024;
const RETRY_MS = 200;

export interface PartitionRange {
  readonly partition: number;
  readonly start: number;
  /** The offset after the last record. */
  readonly end: number;
  /** Changes when the topic is deleted and made again. Brokers before Kafka 2.8 give none. */
  readonly topicId?: string;
}

export interface OpenedBatch {
  readonly batch: StoredBatch;
  readonly records: StoredRecord[];
}

interface Described {
  readonly topicId: string | undefined;
  /** The address of each partition's leader. */
  readonly leaders: (Address | undefined)[];
}

export interface ReaderOptions {
  /** How long one step may take, retries included. */
  readonly timeoutMs: number;
  /** Whether to stop before open transactions, and leave out aborted ones. */
  readonly isCommittedOnly: boolean;
  /** Set in a process that also serves requests, which the reading must not hold up. */
  readonly isBackground?: boolean;
  /** The most that one batch may inflate to. */
  readonly maxInflatedBytes?: number;
}

/** The broker will not create a topic, however often it is asked. */
export class TopicRefusedError extends KafkaError {}

/** Reads topics by offset. It joins no group and commits nothing, and reading never creates a topic. */
export class TopicReader {
  readonly #connections: Connections;
  readonly #codecs = loadAllCodecs();
  /** The leaders' addresses, by topic and then by partition. */
  readonly #leaders = new Map<string, (Address | undefined)[]>();
  #isClosed = false;

  constructor(
    readonly access: ClusterAccess,
    private readonly options: ReaderOptions,
  ) {
    this.#connections = new Connections(access, options.timeoutMs);
  }

  /** The first and the end offset of each partition. Undefined if there is no such topic. */
  ranges(topic: string): Promise<PartitionRange[] | undefined> {
    return this.#persist(async () => {
      const described = await this.#describe(topic);
      if (!described) return undefined;
      const { leaders, topicId } = described;
      const starts = await this.#listOffsets(topic, leaders, OffsetQuery.EARLIEST);
      const ends = await this.#listOffsets(topic, leaders, OffsetQuery.LATEST);
      return ends.map((end, partition) => ({ partition, start: starts[partition] as number, end, topicId }));
    });
  }

  /**
   * For each partition, the offset of the first record whose timestamp is `time` or later, or Infinity if there is no
   * such record.
   */
  offsetsAt(topic: string, time: number): Promise<number[]> {
    return this.#persist(async () => {
      const leaders = this.#leaders.get(topic) ?? (await this.#describe(topic))?.leaders ?? [];
      // Kafka gives negative times other meanings.
      const offsets = await this.#listOffsets(topic, leaders, BigInt(Math.max(0, Math.floor(time))));
      return offsets.map((offset) => (offset < 0 ? Number.POSITIVE_INFINITY : offset));
    });
  }

  /** The topic's id. Undefined if there is no such topic, or if the broker gives no ids. */
  async topicId(topic: string): Promise<string | undefined> {
    return (await this.#persist(() => this.#describe(topic)))?.topicId;
  }

  /** The same for several topics, by name. A topic without an id is left out. */
  async topicIds(names: readonly string[]): Promise<Map<string, string>> {
    const { topics } = await this.withBroker((connection) =>
      connection.send(describeTopics(names, METADATA_BY_ID)),
    );
    return new Map(
      topics.flatMap(({ name, topicId }) => (name && topicId !== NO_ID ? [[name, topicId]] : [])),
    );
  }

  /** The records of a range, a few megabytes at a time at most. Those that retention deletes meanwhile are passed over. */
  async *read(topic: string, range: PartitionRange): AsyncGenerator<StoredRecord[]> {
    for await (const batches of this.readBatches(topic, range))
      yield batches.flatMap(({ records }) => records);
  }

  /** The same, with the batch that each record came in. */
  async *readBatches(
    topic: string,
    { partition, start, end }: PartitionRange,
  ): AsyncGenerator<OpenedBatch[]> {
    const { isBackground, maxInflatedBytes = MAX_INFLATED_BYTES } = this.options;
    const inflation = { codecs: await this.#codecs, maxBytes: maxInflatedBytes };
    const pause = isBackground ? giveWayIfDue : pauseIfDue;
    for (let offset = start; offset < end; ) {
      const { batches, next } = await this.#persist(() => this.#fetch(topic, partition, offset));
      const isInRange = (record: StoredRecord): boolean => record.offset >= offset && record.offset < end;
      const opened: OpenedBatch[] = [];
      let openedBytes = 0;
      for (const batch of batches.filter(({ baseOffset }) => baseOffset < end)) {
        if (openedBytes > PIECE_BYTES) {
          yield opened.splice(0);
          openedBytes = 0;
        }
        const records: StoredRecord[] = [];
        const reading = batch.open(inflation, async (runs) => {
          for (const run of runs) {
            records.push(...run.records.filter(isInRange));
            openedBytes += run.bytes.length;
            await pause();
          }
        });
        await reading.catch((error) => {
          throw new KafkaError(
            `${topic}, partition ${partition}, offset ${batch.baseOffset}: ${messageOf(error)}`,
          );
        });
        opened.push({ batch, records });
      }
      yield opened;
      offset = next;
    }
  }

  sizeLimits(topics: readonly string[]): Promise<Map<string, number>> {
    return this.withBroker((connection) => readSizeLimits(connection, topics));
  }

  /** Asks one broker, or any. */
  ask<Name extends ApiName>(request: Request<Name>, broker?: Address): Promise<ResponseBody<Name>> {
    return this.withBroker((connection) => connection.send(request), broker);
  }

  /** Runs a task with one broker or any, and again if the task fails with anything but a KafkaError. */
  withBroker<Result>(task: (connection: Connection) => Promise<Result>, broker?: Address): Promise<Result> {
    return this.#persist(async () => task(await (broker ? this.#connections.to(broker) : this.#anyBroker())));
  }

  /** The same with a partition's leader. */
  withLeader<Result>(
    topic: string,
    partition: number,
    task: (connection: Connection) => Promise<Result>,
  ): Promise<Result> {
    return this.#persist(async () => task(await this.#leaderOf(topic, partition)));
  }

  /** Creates a topic unless it exists, and waits until it can be read. */
  async create(spec: TopicSpec): Promise<PartitionRange[]> {
    const { brokers, controllerId } = await this.ask(describeTopics([]));
    const controller = brokers.find(({ nodeId }) => nodeId === controllerId);
    const [creation] = await this.withBroker((connection) => createTopics(connection, [spec]), controller);
    if (creation?.refusal) throw new TopicRefusedError(`${spec.name} cannot be created: ${creation.refusal}`);
    return this.#persist(
      async () =>
        (await this.ranges(spec.name)) ?? Promise.reject(new Error(`${spec.name} has not appeared`)),
    );
  }

  /**
   * Whether the topic is only compacted, so that retention deletes no key. A topic whose setting cannot be read counts
   * as compacted.
   */
  async keepsEveryKey(topic: string): Promise<boolean> {
    const policies = await this.withBroker((connection) =>
      readTopicSetting(connection, [topic], 'cleanup.policy'),
    );
    return !policies.get(topic)?.includes('delete');
  }

  /** A step that is under way fails at once. */
  close(): void {
    this.#isClosed = true;
    this.#connections.close();
  }

  async #fetch(
    topic: string,
    partition: number,
    fetchOffset: number,
  ): Promise<{ batches: StoredBatch[]; next: number }> {
    const connection = await this.#leaderOf(topic, partition);
    const partitionMaxBytes = this.options.isBackground ? BACKGROUND_FETCH_BYTES : FETCH_BYTES;
    const partitions = [{ partition, fetchOffset: BigInt(fetchOffset), partitionMaxBytes }];
    const isolationLevel = Number(this.options.isCommittedOnly);
    const body = await connection.send(
      new Request('Fetch', FETCH_VERSION, { isolationLevel, topics: [{ topic, partitions }] }),
    );
    const {
      errorCode = body.errorCode,
      records,
      abortedTransactions,
    } = body.responses[0]?.partitions[0] ?? {};
    if (errorCode === ErrorCode.OFFSET_OUT_OF_RANGE) {
      const start = (await this.ranges(topic))?.[partition]?.start ?? 0;
      if (start > fetchOffset) return { batches: [], next: start };
    }
    check(errorCode, topic);

    const all = StoredBatch.split(records ?? null);
    const next = all.at(-1)?.nextOffset;
    // This happens while a new leader's high watermark is still catching up.
    if (next === undefined) throw new Error(`${topic} gave no records at offset ${fetchOffset}`);
    const aborted = abortedBatches(all, abortedTransactions ?? []);
    return { batches: all.filter((batch) => !batch.isControl && !aborted.has(batch)), next };
  }

  async #listOffsets(
    topic: string,
    leaders: readonly (Address | undefined)[],
    timestamp: bigint,
  ): Promise<number[]> {
    const offsets: number[] = [];
    for (const leader of new Set(leaders)) {
      const partitions = leaders.flatMap((each, partition) =>
        each === leader ? { partition, timestamp: Number(timestamp) } : [],
      );
      const { responses } = await (await this.#connectTo(leader, topic)).call('ListOffsets', {
        isolationLevel: Number(this.options.isCommittedOnly),
        topics: [{ topic, partitions }],
      });
      for (const { partition, errorCode, offset } of responses[0]?.partitions ?? []) {
        check(errorCode, topic);
        offsets[partition] = Number(offset);
      }
    }
    return offsets;
  }

  async #describe(topic: string): Promise<Described | undefined> {
    const connection = await this.#anyBroker();
    const { brokers, topics } = await connection.send(describeTopics([topic], METADATA_BY_ID));
    const { errorCode = ErrorCode.NONE, partitions = [], topicId = NO_ID } = topics[0] ?? {};
    if (errorCode === ErrorCode.UNKNOWN_TOPIC_OR_PARTITION) return undefined;
    check(errorCode, topic);
    const leaders = partitions
      .toSorted((a, b) => a.partitionIndex - b.partitionIndex)
      .map(({ leaderId }) => brokers.find(({ nodeId }) => nodeId === leaderId));
    this.#leaders.set(topic, leaders);
    return { leaders, topicId: topicId === NO_ID ? undefined : topicId };
  }

  async #leaderOf(topic: string, partition: number): Promise<Connection> {
    const leaders = this.#leaders.get(topic) ?? (await this.#describe(topic))?.leaders;
    return this.#connectTo(leaders?.[partition], topic);
  }

  #connectTo(leader: Address | undefined, topic: string): Promise<Connection> {
    if (!leader) throw new Error(`a partition of ${topic} has no leader`);
    return this.#connections.to(leader);
  }

  #anyBroker(): Promise<Connection> {
    const attempts = this.access.bootstrapServers.map((address) => this.#connections.to(address));
    return Promise.any(attempts).catch(({ errors }: AggregateError) => Promise.reject(errors[0]));
  }

  /** Tries a step again, with fresh metadata, until it succeeds, fails for good or runs out of time. */
  async #persist<Result>(step: () => Promise<Result>): Promise<Result> {
    const deadline = performance.now() + this.options.timeoutMs;
    for (;;) {
      try {
        return await step();
      } catch (error) {
        if (error instanceof KafkaError) throw error;
        if (this.#isClosed || performance.now() > deadline)
          throw new KafkaError(`Kafka is not available: ${messageOf(error)}`);
      }
      this.#leaders.clear();
      await sleep(RETRY_MS);
    }
  }
}

function check(errorCode: number, topic: string): void {
  if (errorCode === ErrorCode.NONE) return;
  const message = `${topic} cannot be read: ${errorName(errorCode)}`;
  throw isTransient(errorCode) ? new Error(message) : new KafkaError(message);
}
