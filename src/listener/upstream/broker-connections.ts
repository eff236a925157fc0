import { KafkaError } from '../../kafka/error-codes.ts';
import type { ApiName } from '../../kafka/protocol/api.ts';
import type { Struct } from '../../kafka/protocol/codec.ts';
import type { Request, Response } from '../../kafka/protocol/message.ts';
import type { Backend, NodeId } from './backend.ts';
import type { Upstream } from './upstream.ts';

/** How long `sendOnSideConnection` waits for a response, on top of the request's own `timeoutMs` or `maxWaitMs`. */
const SIDE_PATIENCE_MS = 4000;

export interface BrokerEvents {
  /** A produce request has left for the broker, so the next request may start. */
  onProduceSent(): void;
  onUpstreamClosed(reason: Error): void;
}

/**
 * One client's connections to Kafka. The main connection goes to the broker that the client's port stands for. Side
 * connections go to any other brokers that the client's requests turn out to need.
 */
export class BrokerConnections {
  #main: Promise<Upstream> | undefined;
  /** The main connection once it is open, which saves each request an `await`. */
  #openMain: Upstream | undefined;
  readonly #sides = new Map<Backend, Map<NodeId, Promise<Upstream>>>();
  readonly #all = new Set<Upstream>();
  #isClosed = false;

  constructor(private readonly events: BrokerEvents) {}

  /**
   * Sends over the main connection, which the first call opens. If that connection fails, the client's connection ends
   * too.
   */
  async send<Name extends ApiName>(
    backend: Backend,
    nodeId: NodeId,
    request: Request<Name>,
    isDelegated = false,
  ): Promise<Response<Name>> {
    this.#main ??= this.#open(backend, nodeId, isDelegated, (reason) => this.events.onUpstreamClosed(reason));
    this.#openMain ??= await this.#main;
    return this.#openMain.send(request, request.api === 'Produce' ? this.events.onProduceSent : undefined);
  }

  /**
   * Sends over a side connection, to the given broker or to any broker. A KafkaError fails only this request, and is
   * thrown at once while the cluster is down.
   */
  async sendOnSideConnection<Name extends ApiName>(
    backend: Backend,
    nodeId: NodeId,
    request: Request<Name>,
  ): Promise<Response<Name>> {
    if (backend.isDown) throw new KafkaError('its cluster is not available');
    const sides = this.#sides.get(backend) ?? new Map<NodeId, Promise<Upstream>>();
    const forget = (): void => void sides.delete(nodeId);
    const opening = sides.get(nodeId) ?? this.#open(backend, nodeId, false, forget);
    this.#sides.set(backend, sides.set(nodeId, opening));
    const { timeoutMs = 0, maxWaitMs = 0 } = request.body as Struct;
    try {
      const upstream = await opening;
      return await upstream.inTime(
        () => upstream.send(request),
        SIDE_PATIENCE_MS + Math.max(0, Number(timeoutMs), Number(maxWaitMs)),
      );
    } catch (error) {
      forget();
      if (!this.#isClosed) backend.recheck();
      throw error;
    }
  }

  /** Gives back the memory budget that the responses so far held. Call this once they have been sent to the client. */
  release(): void {
    for (const upstream of this.#all) upstream.release();
  }

  close(): void {
    this.#isClosed = true;
    for (const upstream of this.#all) upstream.close();
  }

  async #open(
    backend: Backend,
    nodeId: NodeId,
    isDelegated: boolean,
    onClosed: (reason: Error) => void,
  ): Promise<Upstream> {
    const upstream = await backend.connect(nodeId, { isDelegated, party: this });
    this.#all.add(upstream);
    void upstream.closed.then((reason) => {
      this.#all.delete(upstream);
      onClosed(reason);
    });
    if (this.#isClosed) upstream.close();
    return upstream;
  }
}
