/**
 * `producer/` is the gateway's own Kafka producer. `Producer.send` picks each record's partition and tracks the
 * outcome in a `Delivery`. The record waits in a `PartitionQueue`, which builds and retries batches, and the `Sender`
 * takes those batches to the brokers. `Topology` knows the partitions' leaders, and the `Refresher` keeps that
 * knowledge current. `pool.ts` shares producers among configuration snapshots.
 */
import type { Log } from '../../telemetry/log.ts';
import type { ClusterState, Metrics } from '../../telemetry/metrics.ts';
import { Connections } from '../client/connections.ts';
import type { TopicSpec } from '../client/topic-admin.ts';
import type { ClusterAccess } from '../cluster-access.ts';
import { type Codec, type CompressionName, loadCodec } from '../compression/codecs.ts';
import { errorName } from '../error-codes.ts';
import { type Partitioner, partitionForKey } from '../records/partitioner.ts';
import type { OutgoingRecord } from '../records/record.ts';
import { ByteBudget } from './byte-budget.ts';
import { Delivery, type DeliveryFailures, type PendingRecord } from './delivery.ts';
import { Refresher } from './refresher.ts';
import { Sender } from './sender.ts';
import { Topology } from './topology.ts';
import { WriteHealth } from './write-health.ts';

const SWEEP_MS = 50;
const MIN_REQUEST_TIMEOUT_MS = 2000;
const REPEAT_WARNING_MS = 10_000;

export interface ProducerSpec {
  /** The cluster's name in logs and metrics. */
  readonly name: string;
  readonly access: ClusterAccess;
  readonly compression: CompressionName;
  readonly lingerMs: number;
}

export interface ProducerEnvironment {
  readonly maxBufferedBytes: number;
  readonly deliveryTimeoutMs: number;
  readonly log: Log;
  readonly metrics: Metrics;
}

interface TopicWaiter {
  readonly topics: readonly string[];
  readonly deadline: number;
  resolve(): void;
}

/**
 * An acks=all producer for one cluster, which is idempotent unless that is switched off. It connects in the
 * background and never gives up on the cluster. It gives up on a record at the record's deadline, which is a time on
 * the clock of `performance.now`.
 */
export class Producer implements ClusterState {
  /** Callers hold a lease on this budget for as long as they hold a batch, which limits how much is queued here. */
  readonly budget: ByteBudget;
  /** The cluster's name, which is updated when the configuration renames the cluster. */
  name: string;
  /** Whether the producer has ever reached the cluster and had every topic described or refused. */
  hasBeenReady = false;
  readonly health = new WriteHealth();
  readonly #log: Log;
  readonly #connections: Connections;
  readonly #topology: Topology;
  readonly #refresher: Refresher;
  readonly #sender: Sender;
  readonly #deliveries = new Set<Delivery>();
  readonly #topicWaiters = new Set<TopicWaiter>();
  readonly #warnedAt = new Map<string, number>();
  #sweepTimer: NodeJS.Timeout | undefined;
  #sendCount = 0;

  static async start(
    spec: ProducerSpec,
    topics: readonly TopicSpec[],
    environment: ProducerEnvironment,
  ): Promise<Producer> {
    const producer = new Producer(spec, await loadCodec(spec.compression), environment);
    producer.setTopics(topics);
    void producer.#refresher.run();
    return producer;
  }

  private constructor(
    { name, access, lingerMs }: ProducerSpec,
    codec: Codec | undefined,
    private readonly environment: ProducerEnvironment,
  ) {
    // A request gets half the delivery timeout, so that a record still has time left after one broker has gone
    // silent.
    const requestTimeoutMs = Math.max(MIN_REQUEST_TIMEOUT_MS, Math.round(environment.deliveryTimeoutMs / 2));
    const refreshSoon = (): void => this.#refresher.request();
    this.name = name;
    this.budget = new ByteBudget(environment.maxBufferedBytes);
    this.#log = environment.log.child(
      {},
      { formatters: { log: (fields) => ({ cluster: this.name, ...fields }) } },
    );
    this.#connections = new Connections(access, requestTimeoutMs, {
      onLost: refreshSoon,
      onThrottled: (throttleTimeMs) => this.#onThrottled(throttleTimeMs),
    });
    this.#topology = new Topology(access, this.#connections, this.#log);
    this.#refresher = new Refresher(this.#topology, this.#log, () => {
      this.hasBeenReady ||= this.#refresher.isReachable === true && this.#topology.isComplete;
      this.#sweep();
      this.#sender.flushSoon();
    });
    this.#sender = new Sender({
      topology: this.#topology,
      connections: this.#connections,
      codec,
      lingerMs,
      onStale: refreshSoon,
      onAnswer: (seconds) => environment.metrics.kafkaSeconds.observe({ cluster: this.name }, seconds),
      onStored: () => {
        this.health.onStored();
        this.#topology.producerId.onAccepted();
      },
      onError: (code, topic) => this.#onWriteError(code, topic),
    });
  }

  /** A topic that is added later does not affect readiness. Only that topic's records wait for it. */
  get isReady(): boolean {
    return this.hasBeenReady && this.#refresher.isReachable === true;
  }

  get bufferedBytes(): number {
    return this.budget.used;
  }

  /** Whether the last attempt to reach the topic's cluster has failed. */
  isUnreachable(_topic: string): boolean {
    return this.#refresher.isReachable === false;
  }

  /** Sets the topics that records may be sent to. Missing topics are created. */
  setTopics(topics: readonly TopicSpec[]): void {
    this.#topology.setTopics(topics);
    this.#refresher.request();
  }

  /**
   * The topic's size limit for a record batch. Undefined until the limit is known, or if the gateway may not read it.
   */
  maxBatchBytes(topic: string): number | undefined {
    return this.#topology.topic(topic)?.maxBatchBytes;
  }

  /** Resolves once Kafka has described or refused each of the topics, or at the deadline if that comes first. */
  async whenDescribed(topics: readonly string[], deadline: number): Promise<void> {
    if (this.#areSettled(topics)) return;
    this.#sweepSoon();
    await new Promise<void>((resolve) => this.#topicWaiters.add({ topics, deadline, resolve }));
  }

  /**
   * Sends records, and resolves with those that failed. It never rejects. Records with the same key are stored in the
   * order of the calls. Call `whenDescribed` first.
   */
  send(
    records: readonly OutgoingRecord[],
    deadline: number,
    partitioner: Partitioner = partitionForKey,
  ): Promise<DeliveryFailures> {
    if (records.length === 0) return Promise.resolve(new Map());
    return new Promise((resolve) => {
      const delivery: Delivery = new Delivery(records, deadline, (failures) => {
        this.#deliveries.delete(delivery);
        if (failures.size > 0 && [...failures.values()].some(({ kind }) => kind === 'unconfirmed'))
          this.health.onUnconfirmed(delivery.startedAt);
        resolve(failures);
      });
      this.#deliveries.add(delivery);
      this.#sendCount++;
      for (const pending of delivery.records) this.#enqueue(pending, partitioner);
      this.#sender.flushSoon();
      this.#sweepSoon();
    });
  }

  /** Records that are still on their way are reported as unconfirmed. */
  close(): void {
    this.#refresher.stop();
    this.#connections.close();
    this.#sweep(Number.POSITIVE_INFINITY);
    clearTimeout(this.#sweepTimer);
  }

  #enqueue(pending: PendingRecord, partitioner: Partitioner): void {
    const { topic: name, key, partition: chosen } = pending.record;
    const topic = this.#topology.topic(name);
    if (!topic || topic.refusal || topic.leaders.length === 0) {
      pending.settle({
        kind: 'unconfirmed',
        reason: topic?.refusal ? 'Kafka refuses the topic' : 'Kafka is not available',
      });
      this.#refresher.request();
      return;
    }
    const partition =
      chosen ?? (key ? partitioner(key, topic.leaders.length) : this.#anyLivePartition(topic.leaders));
    this.#sender.enqueue(pending, partition);
  }

  /**
   * The keyless records of one `send` share a partition, which keeps batches large. Successive calls rotate through
   * the partitions that have a leader.
   */
  #anyLivePartition(leaders: readonly number[]): number {
    for (let step = 0; step < leaders.length; step++) {
      const partition = (this.#sendCount + step) % leaders.length;
      if ((leaders[partition] as number) >= 0) return partition;
    }
    return 0;
  }

  #areSettled(topics: readonly string[]): boolean {
    return topics.every((topic) => this.#topology.isSettled(topic));
  }

  #onWriteError(code: number, topic: string | undefined): void {
    const error = errorName(code);
    this.health.onError(code);
    this.environment.metrics.kafkaErrors.inc({ cluster: this.name, error });
    this.#refresher.request();
    if (this.#isWarningDue(`${topic} ${error}`)) this.#log.warn({ topic, error }, 'a write to Kafka failed');
  }

  #onThrottled(throttleTimeMs: number): void {
    this.environment.metrics.kafkaThrottled.inc({ cluster: this.name }, throttleTimeMs / 1000);
    if (this.#isWarningDue('throttled'))
      this.#log.warn({ throttleTimeMs }, "Kafka throttles the gateway's writes, which are over a quota");
  }

  #isWarningDue(subject: string): boolean {
    if (Date.now() - (this.#warnedAt.get(subject) ?? 0) < REPEAT_WARNING_MS) return false;
    this.#warnedAt.set(subject, Date.now());
    return true;
  }

  /** One timer serves every deadline, and runs only while something is waiting. */
  #sweepSoon(): void {
    this.#sweepTimer ??= setTimeout(() => {
      this.#sweepTimer = undefined;
      this.#sweep();
      if (this.#deliveries.size + this.#topicWaiters.size > 0) this.#sweepSoon();
    }, SWEEP_MS);
  }

  /** Wakes the callers of `whenDescribed` whose wait is over, and fails the deliveries whose deadline has passed. */
  #sweep(now = performance.now()): void {
    for (const waiter of this.#topicWaiters) {
      if (waiter.deadline > now && !this.#areSettled(waiter.topics)) continue;
      this.#topicWaiters.delete(waiter);
      waiter.resolve();
    }
    const expired = [...this.#deliveries].filter((delivery) => delivery.deadline <= now);
    for (const delivery of expired) {
      const reason = this.#connections.isAnyThrottled
        ? 'the gateway is over its quota on Kafka'
        : 'Kafka did not confirm the write in time';
      delivery.failRemaining({ kind: 'unconfirmed', reason });
    }
    if (expired.length > 0) this.#sender.dropSettled();
  }
}
