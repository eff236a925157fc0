import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../telemetry/log.ts';
import type { Address, ClusterAccess } from '../cluster-access.ts';
import { loadAllCodecs } from '../compression/codecs.ts';
import { ErrorCode, errorName, isTransient, KafkaError } from '../error-codes.ts';
import type { ApiName, ResponseBody } from '../protocol/api.ts';
import { OffsetQuery } from '../protocol/constants.ts';
import { Request } from '../protocol/message.ts';
import type { StoredRecord } from '../records/record.ts';
import { abortedBatches, StoredBatch } from '../records/stored-batch.ts';
import type { Connection } from './connection.ts';
import { Connections } from './connections.ts';
import { readSizeLimits, readTopicSetting } from './topic-admin.ts';

/** Brokers from 2.3 on speak it. */
const FETCH_VERSION = 11;
const FETCH_BYTES = 1024 * 1024;
const MAX_INFLATED_BYTES = 256 * 1024 * 1024;
const RETRY_MS = 200;

export interface PartitionRange {
  readonly partition: number;
  readonly start: number;
  /** The offset after the last record. */
  readonly end: number;
}

export interface ReaderOptions {
  /** How long one step may take, retries included. */
  readonly timeoutMs: number;
  /** Whether to stop before open transactions, and leave out aborted ones. */
  readonly isCommittedOnly: boolean;
}

/** Reads topics by offset. It joins no group, commits nothing and creates nothing. */
export class TopicReader {
  readonly #connections: Connections;
  readonly #codecs = loadAllCodecs();
  /** By topic and partition. */
  readonly #leaders = new Map<string, (Address | undefined)[]>();

  constructor(
    private readonly access: ClusterAccess,
    private readonly options: ReaderOptions,
  ) {
    this.#connections = new Connections(access, options.timeoutMs, () => {});
  }

  /** Undefined if there is no such topic. */
  ranges(topic: string): Promise<PartitionRange[] | undefined> {
    return this.#persist(async () => {
      const leaders = await this.#findLeaders(topic);
      if (!leaders) return undefined;
      const starts = await this.#listOffsets(topic, leaders, OffsetQuery.EARLIEST);
      const ends = await this.#listOffsets(topic, leaders, OffsetQuery.LATEST);
      return ends.map((end, partition) => ({ partition, start: starts[partition] as number, end }));
    });
  }

  /** The records of a range, a fetch at a time. Those that retention deletes meanwhile are passed over. */
  async *read(topic: string, { partition, start, end }: PartitionRange): AsyncGenerator<StoredRecord[]> {
    const inflation = { codecs: await this.#codecs, maxBytes: MAX_INFLATED_BYTES };
    for (let offset = start; offset < end; ) {
      const { batches, next } = await this.#persist(() => this.#fetch(topic, partition, offset));
      const records = batches.flatMap((batch) => {
        try {
          return batch.records(inflation);
        } catch (error) {
          throw new KafkaError(
            `${topic}, partition ${partition}, offset ${batch.baseOffset}: ${messageOf(error)}`,
          );
        }
      });
      yield records.filter((record) => record.offset >= offset && record.offset < end);
      offset = next;
    }
  }

  sizeLimits(topics: readonly string[]): Promise<Map<string, number>> {
    return this.withBroker((connection) => readSizeLimits(connection, topics));
  }

  /** Of one broker, or of any. Its version must be one from before tagged fields. */
  ask<Name extends ApiName>(request: Request<Name>, broker?: Address): Promise<ResponseBody<Name>> {
    return this.#persist(async () =>
      (await (broker ? this.#connections.to(broker) : this.#anyBroker())).send(request),
    );
  }

  /** With any, and again if that fails. */
  withBroker<Result>(task: (connection: Connection) => Promise<Result>): Promise<Result> {
    return this.#persist(async () => task(await this.#anyBroker()));
  }

  /** False only if it is known not to be. */
  async keepsEveryKey(topic: string): Promise<boolean> {
    const policies = await this.withBroker((connection) =>
      readTopicSetting(connection, [topic], 'cleanup.policy'),
    );
    return !policies.get(topic)?.includes('delete');
  }

  close(): void {
    this.#connections.close();
  }

  async #fetch(
    topic: string,
    partition: number,
    fetchOffset: number,
  ): Promise<{ batches: StoredBatch[]; next: number }> {
    const leaders = this.#leaders.get(topic) ?? (await this.#findLeaders(topic));
    const connection = await this.#connectTo(leaders?.[partition], topic);
    const partitions = [{ partition, fetchOffset: BigInt(fetchOffset), partitionMaxBytes: FETCH_BYTES }];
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
    // As when a new leader's high watermark is still catching up.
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

  async #findLeaders(topic: string): Promise<(Address | undefined)[] | undefined> {
    const connection = await this.#anyBroker();
    const { brokers, topicMetadata } = await connection.call('Metadata', {
      topics: [topic],
      allowAutoTopicCreation: false,
    });
    const { topicErrorCode = ErrorCode.NONE, partitionMetadata = [] } = topicMetadata[0] ?? {};
    if (topicErrorCode === ErrorCode.UNKNOWN_TOPIC_OR_PARTITION) return undefined;
    check(topicErrorCode, topic);
    const leaders = partitionMetadata
      .sort((a, b) => a.partitionId - b.partitionId)
      .map(({ leader }) => brokers.find(({ nodeId }) => nodeId === leader));
    this.#leaders.set(topic, leaders);
    return leaders;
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
        if (performance.now() > deadline) throw new KafkaError(`Kafka is not available: ${messageOf(error)}`);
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
