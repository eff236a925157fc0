import { isDeepStrictEqual } from 'node:util';
import { type Destination, hasPort, type Listener, nodeAt } from '../config/listeners.ts';
import type { Generation } from '../config/live-config.ts';
import type { ClientCertificate } from '../identity/certificate.ts';
import { implicitProof, type Login } from '../identity/realm.ts';
import type { ClusterAccess } from '../kafka/cluster-access.ts';
import { type ApiName, isKnownVersion } from '../kafka/protocol/api.ts';
import type { Request, Response } from '../kafka/protocol/message.ts';
import { askAgainWithOlderVersion } from '../kafka/protocol/versions.ts';
import type { AuditEvent } from '../telemetry/audit.ts';
import { Authenticator, LoginError } from './authenticator.ts';
import type { Backend, NodeId } from './backend.ts';
import { connectStages, type ListenerServices, type Next } from './stage.ts';
import { STAGES } from './stages/index.ts';
import type { Upstream } from './upstream.ts';
import { advertisedVersions } from './versions.ts';

/** Where and how a client has connected. */
export interface Door {
  readonly listener: Listener;
  readonly generation: Generation;
  readonly port: number;
  readonly localAddress: string;
  readonly remoteAddress: string | undefined;
  readonly certificate: ClientCertificate | undefined;
  backendOf(access: ClusterAccess): Backend;
}

export interface ConversationEvents {
  /** A produce request has left for the broker, so the next request may start. */
  onProduceSent(): void;
  onUpstreamClosed(reason: Error): void;
}

/** Answers one client's requests. It knows nothing of the client's socket. */
export class Conversation {
  readonly authenticator: Authenticator;
  readonly #nodeId: NodeId;
  /** Opened for the first request that needs it, which is after the login unless that is delegated. */
  #link: { readonly backend: Backend; readonly opening: Promise<Upstream> } | undefined;
  #upstream: Upstream | undefined;
  #stages: { readonly login: Login; readonly send: Next } | undefined;
  #isClosed = false;

  constructor(
    private door: Door,
    private readonly services: ListenerServices,
    private readonly events: ConversationEvents,
  ) {
    this.#nodeId = nodeAt(door.listener, door.port);
    this.authenticator = new Authenticator(door.listener.realm, implicitProof(door.certificate), (request) =>
      this.#send(request),
    );
  }

  async answer(request: Request): Promise<Response> {
    if (request.is('ApiVersions')) {
      if (!isKnownVersion(request.api, request.version)) return askAgainWithOlderVersion();
      return request.answer(advertisedVersions(await this.#backend.versionsOf(this.#nodeId)));
    }
    if (request.is('SaslHandshake')) return this.authenticator.handshake(request);
    if (request.is('SaslAuthenticate')) return this.authenticator.authenticate(request);

    const login = this.authenticator.admit();
    if (this.#stages?.login !== login) this.#stages = { login, send: this.#connectStages(login) };
    const { generation } = this.door;
    const { kafka } = generation;
    kafka.hold();
    try {
      const response = await this.#stages.send(request);
      const isStale = request.api === 'Fetch' && generation !== this.door.generation;
      return isStale ? withoutRecords(response as Response<'Fetch'>) : response;
    } finally {
      kafka.release();
    }
  }

  /** Goes on under a new snapshot, or returns why it cannot. */
  follow(generation: Generation): string | undefined {
    const { listener: before, port } = this.door;
    const listener = generation.snapshot.listeners.find(({ name }) => name === before.name);
    if (!listener || !hasPort(listener, port) || nodeAt(listener, port) !== this.#nodeId)
      return 'its port is no longer the same broker';
    // A renewed certificate of our own is no reason: it matters only to a handshake.
    const trustOf = ({ tls, realm }: Listener): unknown[] => [
      Boolean(tls),
      tls?.clientAuth,
      realm.isDelegated,
    ];
    if (!isDeepStrictEqual(trustOf(listener), trustOf(before))) return 'what its listener trusts has changed';
    if (!this.authenticator.follow(listener.realm)) return 'its credentials are no longer valid';

    this.door = { ...this.door, listener, generation };
    this.#stages = undefined;
    return this.#isLinkedElsewhere ? "its cluster's settings have changed" : undefined;
  }

  /** The responses so far have left the gateway's memory. */
  release(): void {
    this.#upstream?.release();
  }

  close(): void {
    this.#isClosed = true;
    this.#upstream?.close();
  }

  get #virtualCluster(): Destination {
    const own = this.authenticator.login?.vCluster;
    const { generation, listener } = this.door;
    return own === undefined
      ? listener.virtualCluster
      : (generation.snapshot.destinations.get(own) as Destination);
  }

  get #backend(): Backend {
    return this.door.backendOf(this.#virtualCluster.kafka.access);
  }

  get #isLinkedElsewhere(): boolean {
    return (
      this.#link !== undefined &&
      !isDeepStrictEqual(this.#link.backend.access, this.#virtualCluster.kafka.access)
    );
  }

  #connectStages(login: Login): Next {
    if (this.#isLinkedElsewhere)
      throw new LoginError('its account leads to another cluster than the one that judged its login');
    const { listener, generation, localAddress, remoteAddress, certificate } = this.door;
    const virtualCluster = this.#virtualCluster;
    const who = {
      principal: login.name,
      vCluster: virtualCluster.name,
      listener: listener.name,
      client: remoteAddress,
    };
    const session = {
      ...this.services,
      ...generation.snapshot.directory.standingOf(login, virtualCluster, certificate?.fields),
      audit: { record: (event: AuditEvent) => this.services.audit.record({ ...event, ...who }) },
      generation,
      listener,
      login,
      virtualCluster,
      backend: this.#backend,
      host: listener.advertisedHost ?? localAddress,
    };
    return connectStages(STAGES, session, (request) => this.#send(request));
  }

  async #send<Name extends ApiName>(request: Request<Name>): Promise<Response<Name>> {
    this.#link ??= { backend: this.#backend, opening: this.#open() };
    const upstream = this.#upstream ?? (await this.#link.opening);
    return upstream.send(request, request.api === 'Produce' ? this.events.onProduceSent : undefined);
  }

  async #open(): Promise<Upstream> {
    const upstream = await this.#backend.connect(this.#nodeId, this.door.listener.realm.isDelegated);
    this.#upstream = upstream;
    void upstream.closed.then(this.events.onUpstreamClosed);
    if (this.#isClosed) upstream.close();
    return upstream;
  }
}

/** A client chooses how long its fetch waits. Given no records, it asks again, and so meets the new snapshot. */
function withoutRecords(response: Response<'Fetch'>): Response<'Fetch'> {
  const responses = response.body.responses.map((topic) => ({
    ...topic,
    partitions: topic.partitions.map((partition) => ({ ...partition, records: Buffer.alloc(0) })),
  }));
  return response.with({ responses });
}
