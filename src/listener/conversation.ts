import { isDeepStrictEqual } from 'node:util';
import { hasPort, type Listener, nodeAt } from '../config/listeners.ts';
import type { Generation } from '../config/live-config.ts';
import { isKnownVersion } from '../kafka/protocol/api.ts';
import type { Request, Response } from '../kafka/protocol/message.ts';
import { askAgainWithOlderVersion } from '../kafka/protocol/versions.ts';
import { Authenticator } from './authenticator.ts';
import type { Backend, NodeId } from './backend.ts';
import { connectStages, type ListenerServices, type Next } from './stage.ts';
import { STAGES } from './stages/index.ts';
import type { Upstream } from './upstream.ts';
import { advertisedVersions } from './versions.ts';

/** Where a client has connected. */
export interface Door {
  readonly listener: Listener;
  readonly generation: Generation;
  readonly backend: Backend;
  readonly port: number;
  readonly localAddress: string;
}

export interface ConversationEvents {
  /** A produce request has left for the broker, so the next request may start. */
  onProduceSent(): void;
  onUpstreamClosed(reason: Error): void;
}

/** Answers one client's requests. It knows nothing of the client's socket. */
export class Conversation {
  readonly authenticator = new Authenticator();
  readonly #nodeId: NodeId;
  /** Opened for the first request that needs it, which is after the login. */
  #opening: Promise<Upstream> | undefined;
  #upstream: Upstream | undefined;
  #stages: Next | undefined;
  #isClosed = false;

  constructor(
    private door: Door,
    private readonly services: ListenerServices,
    private readonly events: ConversationEvents,
  ) {
    this.#nodeId = nodeAt(door.listener, door.port);
  }

  get listener(): Listener {
    return this.door.listener;
  }

  async answer(request: Request): Promise<Response> {
    const {
      listener: { realm },
      backend,
      generation,
    } = this.door;
    if (request.is('ApiVersions')) {
      if (!isKnownVersion(request.api, request.version)) return askAgainWithOlderVersion();
      return request.answer(advertisedVersions(await backend.versionsOf(this.#nodeId)));
    }
    if (request.is('SaslHandshake')) return this.authenticator.handshake(request, realm);
    if (request.is('SaslAuthenticate')) {
      this.#stages = undefined;
      return this.authenticator.authenticate(request, realm);
    }

    this.authenticator.checkMayProceed(realm);
    this.#stages ??= this.#connectStages();
    generation.kafka.hold();
    try {
      return await this.#stages(request);
    } finally {
      generation.kafka.release();
    }
  }

  /** Goes on under a new snapshot, or returns why it cannot. */
  follow(generation: Generation): string | undefined {
    const { listener: before, port, backend } = this.door;
    const listener = generation.snapshot.listeners.find(({ name }) => name === before.name);
    if (!listener || !hasPort(listener, port) || nodeAt(listener, port) !== this.#nodeId)
      return 'its port is no longer the same broker';
    if (!isDeepStrictEqual(listener.virtualCluster.kafka.access, backend.access))
      return "its cluster's settings have changed";
    if (this.authenticator.hasLoggedIn && !this.authenticator.isServedIn(listener.realm))
      return 'its credentials are no longer valid';
    this.door = { ...this.door, listener, generation };
    this.#stages = undefined;
    return undefined;
  }

  /** The responses so far have left the gateway's memory. */
  release(): void {
    this.#upstream?.release();
  }

  close(): void {
    this.#isClosed = true;
    this.#upstream?.close();
  }

  #connectStages(): Next {
    const { listener, generation, backend, localAddress } = this.door;
    const login = this.authenticator.loginIn(listener.realm);
    const session = {
      ...this.services,
      generation,
      listener,
      login,
      backend,
      host: listener.advertisedHost ?? localAddress,
    };
    return connectStages(STAGES, session, async (request) => {
      this.#opening ??= this.#open();
      const upstream = this.#upstream ?? (await this.#opening);
      return upstream.send(request, request.api === 'Produce' ? this.events.onProduceSent : undefined);
    });
  }

  async #open(): Promise<Upstream> {
    const upstream = await this.door.backend.connect(this.#nodeId);
    this.#upstream = upstream;
    void upstream.closed.then(this.events.onUpstreamClosed);
    if (this.#isClosed) upstream.close();
    return upstream;
  }
}
