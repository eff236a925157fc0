import { setTimeout as sleep } from 'node:timers/promises';
import { ErrorCode, KafkaError } from '../../kafka/error-codes.ts';
import type { ApiName } from '../../kafka/protocol/api.ts';
import { Request, type Response } from '../../kafka/protocol/message.ts';
import { errorCodesIn, refuse } from '../../kafka/protocol/refusal.ts';
import type { Leaf, Location } from '../../routing/graph.ts';
import { type Renaming, sendRenamed } from '../requests/renaming.ts';
import type { Session } from '../stage.ts';
import type { Backend, NodeId } from '../upstream/backend.ts';

const ATTEMPTS = 30;
const RETRY_MS = 100;
const COORDINATOR_IS_BUSY: readonly number[] = [
  ErrorCode.COORDINATOR_LOAD_IN_PROGRESS,
  ErrorCode.COORDINATOR_NOT_AVAILABLE,
  ErrorCode.NOT_COORDINATOR,
  ErrorCode.CONCURRENT_TRANSACTIONS,
];
const MAX_COORDINATORS = 1000;
/** Replaces the id of another cluster's broker in a request, so that the receiving cluster refuses the id. */
const NO_SUCH_BROKER = 2 ** 31 - 1;

/**
 * One client's access to several clusters. The requests and responses that pass through a Fork carry the client's topic
 * names and broker ids, which the Fork translates for each cluster.
 */
export class Fork {
  readonly leaves: readonly Leaf[];
  /** The first leaf. Its cluster keeps the members of every group, and gives transactional producers their ids. */
  readonly home: Leaf;
  /** The leaf of the broker that the client believes it is connected to. Undefined on the bootstrap port. */
  readonly own: Leaf | undefined;
  readonly #coordinators = new Map<string, number>();

  constructor(readonly session: Session) {
    this.leaves = session.view.routing.leaves;
    this.home = this.leaves[0] as Leaf;
    this.own = this.leafOfBroker(session.nodeId);
  }

  locate(topic: string | null | undefined): Location | undefined {
    return this.session.view.routing.locate(topic ?? '');
  }

  /** Whether the topic has been cut over, so that the offsets which clients see are not those of its cluster. */
  isSpliced(topic: string | null | undefined): boolean {
    return this.locate(topic)?.cut?.splice !== undefined;
  }

  leafOfBroker(nodeId: NodeId): Leaf | undefined {
    return nodeId === undefined
      ? undefined
      : this.leaves.find(({ stride, offset }) => nodeId % stride === offset);
  }

  /** The first leaf that leads to the same cluster. */
  clusterOf(leaf: Leaf): Leaf {
    return this.leaves.find((each) => this.#backendOf(each) === this.#backendOf(leaf)) as Leaf;
  }

  /** One leaf for each distinct cluster. */
  get clusters(): Leaf[] {
    return this.leaves.filter((leaf) => this.clusterOf(leaf) === leaf);
  }

  /**
   * Sends a request to one of a leaf's brokers. Without `nodeId`, that is the connection's own broker if the leaf has
   * it, and otherwise any broker. If the connection's own broker fails, this throws. If another broker fails, the
   * response is a refusal with the error code `whenDown`.
   */
  send<Name extends ApiName>(
    leaf: Leaf,
    request: Request<Name>,
    whenDown: number,
    nodeId?: number,
  ): Promise<Response<Name>> {
    const { brokerConnections, log, nodeId: ownId } = this.session;
    const broker = nodeId ?? (leaf === this.own ? ownId : undefined);
    const backend = this.#backendOf(leaf);
    const realId = broker === undefined ? undefined : Math.floor(broker / leaf.stride);
    return sendRenamed(request, this.#renamingOf(leaf, request.api), async (renamed) => {
      if (leaf === this.own && broker === ownId) return brokerConnections.send(backend, realId, renamed);
      try {
        return await brokerConnections.sendOnSideConnection(backend, realId, renamed);
      } catch (error) {
        if (!(error instanceof KafkaError)) throw error;
        log.warn({ route: leaf.path.join(' → '), reason: error.message }, 'a route is not available');
        throw new RouteDown();
      }
    }).catch((error) => {
      if (!(error instanceof RouteDown)) throw error;
      return refuse(request, { code: whenDown, message: `the route ${leaf.path.at(-1)} is not available` });
    });
  }

  /**
   * Sends a request to the coordinator of a group or a transaction on a leaf's cluster. The client cannot find another
   * cluster's coordinators, or retry while they are busy, so this method does both.
   */
  async sendToCoordinator<Name extends ApiName>(
    leaf: Leaf,
    [keyType, key]: readonly [number, string],
    request: Request<Name>,
    whenDown: number = ErrorCode.COORDINATOR_NOT_AVAILABLE,
  ): Promise<Response<Name>> {
    const id = JSON.stringify([leaf.path, keyType, key]);
    const down = ErrorCode.NETWORK_EXCEPTION;
    for (let attempt = 1; ; attempt++) {
      let nodeId = this.#coordinators.get(id);
      const found =
        nodeId === undefined
          ? (await this.send(leaf, new Request('FindCoordinator', 2, { key, keyType }), down)).body
          : undefined;
      nodeId ??= found?.nodeId;
      const response = found?.errorCode
        ? refuse(request, { code: found.errorCode })
        : await this.send(leaf, request, down, nodeId);

      const codes = errorCodesIn(response.body);
      const isBusy = codes.some((code) => COORDINATOR_IS_BUSY.includes(code));
      if (isBusy || found?.errorCode || codes.includes(down) || this.#coordinators.size > MAX_COORDINATORS)
        this.#coordinators.delete(id);
      else this.#coordinators.set(id, nodeId as number);
      if (codes.includes(down)) return refuse(request, { code: whenDown });
      if (!isBusy || attempt === ATTEMPTS) return response;
      await sleep(RETRY_MS);
    }
  }

  #backendOf({ kafka }: Leaf): Backend {
    return this.session.backendOf(kafka.access);
  }

  #renamingOf(leaf: Leaf, api: ApiName): Renaming {
    const { stride, offset } = leaf;
    return {
      toKafka: {
        topicName: (name) => [this.locate(name)?.name ?? name],
        brokerId: (id) => [id < 0 ? id : id % stride === offset ? Math.floor(id / stride) : NO_SUCH_BROKER],
      },
      toClient: {
        topicName: (physical) => {
          const name = leaf.nameOf(physical);
          const location = name === undefined ? undefined : this.locate(name);
          // A group's offsets may still be on a cluster that the topic has left.
          const holders = (api === 'OffsetFetch' && location?.cut?.leaves) || [location?.leaf];
          return location?.name === physical && holders.includes(leaf) ? [name as string] : [];
        },
        brokerId: (id) => [id < 0 ? id : id * stride + offset],
      },
    };
  }
}

class RouteDown extends Error {}
