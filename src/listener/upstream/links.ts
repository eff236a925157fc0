import { KafkaError } from '../../kafka/error-codes.ts';
import type { ApiName } from '../../kafka/protocol/api.ts';
import type { Struct } from '../../kafka/protocol/codec.ts';
import type { Request, Response } from '../../kafka/protocol/message.ts';
import type { Backend, NodeId } from './backend.ts';
import type { Upstream } from './upstream.ts';

/** On top of what a request itself says that it may take. */
const SIDE_PATIENCE_MS = 4000;

export interface LinkEvents {
  /** A produce request has left for the broker, so the next request may start. */
  onProduceSent(): void;
  onUpstreamClosed(reason: Error): void;
}

/** One client's connections to Kafka: to the broker that its port stands for, and to any other that it comes to need. */
export class Links {
  #own: Promise<Upstream> | undefined;
  /** The same once it is open, which saves each request a wait. */
  #opened: Upstream | undefined;
  readonly #sides = new Map<Backend, Map<NodeId, Promise<Upstream>>>();
  readonly #all = new Set<Upstream>();
  #isClosed = false;

  constructor(private readonly events: LinkEvents) {}

  /** Always to the same broker. If that fails, the client's connection ends too. */
  async send<Name extends ApiName>(
    backend: Backend,
    nodeId: NodeId,
    request: Request<Name>,
    isDelegated = false,
  ): Promise<Response<Name>> {
    this.#own ??= this.#open(backend, nodeId, isDelegated, (reason) => this.events.onUpstreamClosed(reason));
    this.#opened ??= await this.#own;
    return this.#opened.send(request, request.api === 'Produce' ? this.events.onProduceSent : undefined);
  }

  /** To another broker, or to any. A KafkaError costs only this request, and comes at once while the cluster is down. */
  async sendAside<Name extends ApiName>(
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
      if (!this.#isClosed) backend.doubt();
      throw error;
    }
  }

  /** The responses so far have left the gateway's memory. */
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
