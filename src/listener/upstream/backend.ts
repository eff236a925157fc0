/**
 * This folder is the brokers' side of a connection. A `Backend` is what all clients share about one cluster, including
 * its `TopicDirectory`. An `Upstream` is one connection to one broker, and `BrokerConnections` holds one client's upstreams.
 */
import { type Address, type ClusterAccess, firstToAnswer } from '../../kafka/cluster-access.ts';
import { KafkaError } from '../../kafka/error-codes.ts';
import type { ResponseBody } from '../../kafka/protocol/api.ts';
import { describeTopics } from '../../kafka/protocol/requests.ts';
import type { ConcentratedOffsets } from '../stages/concentration/offsets/offsets-topic.ts';
import { TopicDirectory } from './topic-directory.ts';
import { Upstream, type UpstreamLimits } from './upstream.ts';

/**
 * How long one probe of a broker is reused for all clients, so that clients who have not logged in cannot put load on
 * Kafka.
 */
const PROBE_LIFE_MS = 1000;

export type BrokerVersions = ResponseBody<'ApiVersions'>;

/** A broker's id. Undefined means whichever broker answers. */
export type NodeId = number | undefined;

interface ConnectOptions {
  /** If true, the gateway does not log in to the broker, and the client's own login is relayed instead. */
  readonly isDelegated?: boolean;
  /** Shared by connections whose responses are released together, and so must not wait for each other's memory. */
  readonly party?: object;
}

/** What the listeners know of one Kafka cluster, and their way to its brokers. */
export class Backend {
  readonly topics = new TopicDirectory();
  readonly #brokers = new Map<number, Address>();
  #isDown = false;
  #lastAnswered: Address | undefined;
  readonly #probes = new Map<NodeId, Promise<BrokerVersions>>();

  constructor(
    readonly access: ClusterAccess,
    private readonly limits: UpstreamLimits,
    readonly offsets: ConcentratedOffsets,
  ) {}

  /** Whether the last probe reached no broker. If so, reading this property starts another probe in the background. */
  get isDown(): boolean {
    if (this.#isDown) this.recheck();
    return this.#isDown;
  }

  /** Probes the cluster in the background. Call this after a failure that may mean that the cluster is down. */
  recheck(): void {
    this.versionsOf(undefined).catch(() => {});
  }

  async connect(nodeId: NodeId, options: ConnectOptions = {}): Promise<Upstream> {
    if (nodeId === undefined) return this.#tryKnownAddresses((address) => this.#open(address, options));
    if (!this.#brokers.has(nodeId)) await this.versionsOf(undefined);
    const address = this.#brokers.get(nodeId);
    if (!address) throw new KafkaError(`the cluster has no live broker ${nodeId}`);
    return this.#open(address, options).catch((error) => {
      // The broker may have moved. Forgetting its address makes the client's next attempt ask the cluster.
      this.#brokers.delete(nodeId);
      throw error;
    });
  }

  /** The API versions that a broker speaks. The probe also refreshes the brokers' addresses. */
  versionsOf(nodeId: NodeId): Promise<BrokerVersions> {
    let probe = this.#probes.get(nodeId);
    if (!probe) {
      probe = this.#probe(nodeId);
      this.#probes.set(nodeId, probe);
      const expire = (): void => void setTimeout(() => this.#probes.delete(nodeId), PROBE_LIFE_MS).unref();
      probe.then(expire, expire);
    }
    return probe;
  }

  /** Notes a broker's address, as seen in a response that passes through the gateway. */
  learnBroker(nodeId: number, { host, port }: Address): void {
    this.#brokers.set(nodeId, { host, port });
  }

  #probe(nodeId: NodeId): Promise<BrokerVersions> {
    if (nodeId !== undefined)
      return this.connect(nodeId).then((upstream) => this.#readVersionsAndClose(upstream));
    // A frozen broker still takes connections, so only an answer counts.
    const probe = this.#tryKnownAddresses(async (address) =>
      this.#readVersionsAndClose(await this.#open(address)),
    );
    void Promise.allSettled([probe]).then(([{ status }]) => {
      this.#isDown = status === 'rejected';
    });
    return probe;
  }

  async #readVersionsAndClose(upstream: Upstream): Promise<BrokerVersions> {
    try {
      return await upstream.inTime(async () => {
        const { body } = await upstream.send(describeTopics([]));
        for (const broker of body.brokers) this.learnBroker(broker.nodeId, broker);
        return upstream.versions;
      });
    } finally {
      upstream.close();
    }
  }

  async #tryKnownAddresses<Result>(attempt: (address: Address) => Promise<Result>): Promise<Result> {
    const candidates = [
      this.#lastAnswered ?? [],
      this.access.bootstrapServers,
      [...this.#brokers.values()],
    ].flat();
    const [address, result] = await firstToAnswer(candidates, attempt);
    this.#lastAnswered = address;
    return result;
  }

  #open(address: Address, { isDelegated, party }: ConnectOptions = {}): Promise<Upstream> {
    return Upstream.open(address, isDelegated ? { ...this.access, sasl: undefined } : this.access, {
      ...this.limits,
      party,
    });
  }
}
