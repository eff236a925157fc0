import type { Log } from '../../telemetry/log.ts';
import type { Connection } from '../client/connection.ts';
import type { Connections } from '../client/connections.ts';
import type { Responses } from '../client/kafkajs-adapter.ts';
import { createTopics, readSizeLimits, type TopicSpec } from '../client/topic-admin.ts';
import { type Address, type ClusterAccess, firstToAnswer } from '../cluster-access.ts';
import { ErrorCode, errorName, isTransient } from '../error-codes.ts';
import { ProducerId } from './producer-id.ts';

const NO_LEADER = -1;

export interface TopicState {
  /** The node id of each partition's leader. Empty until the topic has been seen. */
  leaders: number[];
  /** The topic's `max.message.bytes`. Absent if the broker does not let the gateway read that setting. */
  maxBatchBytes?: number;
  /** The reason why Kafka refuses the topic. It is set only for refusals that waiting will not cure. */
  refusal?: string;
}

/**
 * What a producer knows of its cluster: the brokers, the topics that it writes to, and its producer id. `refresh`
 * brings all of that up to date.
 */
export class Topology {
  readonly producerId: ProducerId;
  readonly #topics = new Map<string, TopicState & TopicSpec>();
  #brokers = new Map<number, Address>();
  #clusterId: string | undefined;
  /**
   * The broker that answered the last refresh. Undefined after an outage, which stops all sending until a refresh has
   * checked whether the cluster is still the same.
   */
  #lastAnswered: Address | undefined;

  constructor(
    private readonly access: ClusterAccess,
    private readonly connections: Connections,
    private readonly log: Log,
  ) {
    this.producerId = new ProducerId(access.idempotent !== false);
  }

  /** Whether every topic has been either seen or refused. */
  get isComplete(): boolean {
    return [...this.#topics.keys()].every((name) => this.isSettled(name));
  }

  isSettled(name: string): boolean {
    const topic = this.#topics.get(name);
    return !topic || topic.leaders.length > 0 || topic.refusal !== undefined;
  }

  topic(name: string): TopicState | undefined {
    return this.#topics.get(name);
  }

  leaderOf(topic: string, partition: number): Address | undefined {
    return this.#lastAnswered && this.#brokers.get(this.#topics.get(topic)?.leaders[partition] ?? NO_LEADER);
  }

  setTopics(specs: readonly TopicSpec[]): void {
    const known = new Map(this.#topics);
    this.#topics.clear();
    for (const spec of specs) this.#topics.set(spec.name, { leaders: [], ...known.get(spec.name), ...spec });
  }

  /** Asks one broker after another, and throws the first failure if none answers. */
  async refresh(): Promise<void> {
    const candidates = [
      this.#lastAnswered ?? [],
      [...this.#brokers.values()],
      this.access.bootstrapServers,
    ].flat();
    try {
      [this.#lastAnswered] = await firstToAnswer(candidates, (address) =>
        this.connections.use(address, (connection) => this.#refreshFrom(connection)),
      );
    } catch (error) {
      this.#lastAnswered = undefined;
      throw error;
    }
  }

  async #refreshFrom(connection: Connection): Promise<void> {
    const topics = [...this.#topics.keys()];
    // A cluster that only a listener uses may have no topics to write to, and is then only checked for being
    // reachable. Given an empty list, kafkajs would ask for all topics.
    if (topics.length === 0) return void (await connection.call('ApiVersions', {}));
    const metadata = await connection.call('Metadata', { topics, allowAutoTopicCreation: false });
    const limits = await readSizeLimits(connection, topics);

    // A producer id that one cluster handed out may belong to somebody else in another cluster.
    if (metadata.clusterId !== this.#clusterId) this.producerId.current = undefined;
    this.#clusterId = metadata.clusterId;
    this.#brokers = new Map(metadata.brokers.map((broker) => [broker.nodeId, broker]));
    const missing = metadata.topicMetadata.flatMap((topic) => this.#update(topic, limits.get(topic.topic)));

    if (missing.length > 0) {
      const controller = this.#brokers.get(metadata.controllerId);
      await this.#create(controller ? await this.connections.to(controller) : connection, missing);
    }
    await this.producerId.provide(connection);
  }

  /** Stores a topic's metadata. Returns the topic, in a list, if it has to be created. */
  #update(
    { topic: name, topicErrorCode, partitionMetadata }: Responses['Metadata']['topicMetadata'][number],
    maxBatchBytes: number | undefined,
  ): TopicSpec[] {
    const topic = this.#topics.get(name);
    if (!topic) return [];
    if (topicErrorCode === ErrorCode.NONE) {
      topic.leaders = partitionMetadata
        .sort((a, b) => a.partitionId - b.partitionId)
        .map(({ leader }) => leader);
      topic.maxBatchBytes = maxBatchBytes;
      topic.refusal = undefined;
      return [];
    }
    topic.leaders = topic.leaders.map(() => NO_LEADER);
    if (!isTransient(topicErrorCode)) this.#refuse(name, errorName(topicErrorCode));
    return topicErrorCode === ErrorCode.UNKNOWN_TOPIC_OR_PARTITION && !topic.isCreatedElsewhere
      ? [topic]
      : [];
  }

  async #create(controller: Connection, topics: TopicSpec[]): Promise<void> {
    for (const { topic, wasCreated, refusal } of await createTopics(controller, topics)) {
      if (wasCreated) this.log.info({ topic }, 'created a missing topic');
      this.#refuse(topic, refusal && `it is missing and cannot be created: ${refusal}`);
    }
  }

  #refuse(name: string, refusal: string | undefined): void {
    const topic = this.#topics.get(name);
    if (!topic || topic.refusal === refusal) return;
    topic.refusal = refusal;
    if (refusal) this.log.error({ topic: name, reason: refusal }, 'Kafka refuses a topic');
  }
}
