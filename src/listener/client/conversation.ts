import { isDeepStrictEqual } from 'node:util';
import type { ClientAccess } from '../../access/access.ts';
import type { Listener } from '../../config/resources/listeners.ts';
import type { Generation } from '../../config/sync/live-config.ts';
import { implicitProof, type Login } from '../../identity/realm.ts';
import { ErrorCode } from '../../kafka/error-codes.ts';
import type { ProducerSpec } from '../../kafka/producer/producer.ts';
import { type ApiName, isKnownVersion } from '../../kafka/protocol/api.ts';
import type { Request, Response } from '../../kafka/protocol/message.ts';
import { NO_RECORDS } from '../../kafka/protocol/results.ts';
import { askAgainWithOlderVersion } from '../../kafka/protocol/versions.ts';
import { clustersBelow, type Leaf } from '../../routing/graph.ts';
import type { Next } from '../next.ts';
import { Subscriptions } from '../requests/subscriptions.ts';
import type { ListenerServices } from '../services.ts';
import { type ConnectionInfo, type ConnectionState, openSession } from '../session.ts';
import { NO_ROUTE } from '../stages/without-route.ts';
import { BrokerConnections, type BrokerEvents } from '../upstream/broker-connections.ts';
import { Authenticator, LoginError } from './authenticator.ts';
import { versionsBeforeLogin, versionsFor } from './versions.ts';

/** Answers one client's requests, without knowing anything about the client's socket. */
export class Conversation {
  readonly authenticator: Authenticator;
  readonly #connection: ConnectionState;
  /**
   * The client id of the first request. Later ids are ignored, because a route is picked once for the whole connection.
   */
  #clientId: string | undefined;
  /**
   * The clusters that this connection leads to, and how their brokers are numbered. Set when the connection first uses
   * them.
   */
  #brokers: unknown;
  #stages: { readonly login: Login; readonly send: Next } | undefined;
  #isTakingWholeTurn = false;
  #apiVersionsVersion: number | undefined;

  constructor(
    private connectionInfo: ConnectionInfo,
    private readonly services: ListenerServices,
    events: BrokerEvents,
  ) {
    this.#connection = {
      nodeId: connectionInfo.listener.endpoint.brokerAt(connectionInfo.entrance)?.nodeId,
      hasAskedForVersionsIn: (version) => version === this.#apiVersionsVersion,
      brokerConnections: new BrokerConnections({
        ...events,
        onProduceSent: () => this.#isTakingWholeTurn || events.onProduceSent(),
      }),
      subscriptions: { asClient: new Subscriptions(), asBroker: new Subscriptions() },
      blockNextRequest: () => {
        this.#isTakingWholeTurn = true;
      },
    };
    this.authenticator = new Authenticator(
      connectionInfo.listener.realm,
      implicitProof(connectionInfo.certificate),
      (request) => this.#delegate(request),
    );
  }

  async answer(request: Request): Promise<Response> {
    this.#clientId ??= request.clientId ?? '';
    this.#isTakingWholeTurn = false;
    if (request.is('ApiVersions')) {
      this.#apiVersionsVersion = request.version;
      if (!isKnownVersion(request.api, request.version)) return askAgainWithOlderVersion();
      const { login } = this.authenticator;
      const { nodeId } = this.#connection;
      return request.answer(
        await (login
          ? versionsFor(this.#accessOf(login).caller, nodeId, this.connectionInfo)
          : versionsBeforeLogin(nodeId, this.connectionInfo)),
      );
    }
    if (request.is('SaslHandshake')) return this.authenticator.handshake(request);
    if (request.is('SaslAuthenticate')) return this.#authenticate(request);

    const login = this.authenticator.admit();
    if (this.#stages?.login !== login) this.#stages = { login, send: this.#openSession(login) };
    const { generation } = this.connectionInfo;
    const { kafka } = generation;
    kafka.hold();
    try {
      const response = await this.#stages.send(request);
      const isStale = request.api === 'Fetch' && generation !== this.connectionInfo.generation;
      return isStale ? withoutRecords(response as Response<'Fetch'>) : response;
    } finally {
      kafka.release();
    }
  }

  /** Moves the connection to a new snapshot. Returns the reason if the connection has to close instead. */
  follow(generation: Generation): string | undefined {
    const { listener: before, entrance } = this.connectionInfo;
    const listener = generation.snapshot.listeners.find(({ name }) => name === before.name);
    const broker = listener?.endpoint.brokerAt(entrance);
    if (!listener || !broker || broker.nodeId !== this.#connection.nodeId)
      return `its ${entrance.serverName ? 'server name' : 'port'} is no longer the same broker`;
    // The listener's own certificate is not compared: it matters only during a handshake, so renewing it closes
    // nothing.
    const trustOf = ({ tls, realm }: Listener): unknown[] => [
      Boolean(tls),
      tls?.clientAuth,
      realm.isDelegated,
    ];
    if (!isDeepStrictEqual(trustOf(listener), trustOf(before))) return 'what its listener trusts has changed';
    if (!this.authenticator.follow(listener.realm)) return 'its credentials are no longer valid';

    this.connectionInfo = { ...this.connectionInfo, listener, generation };
    this.#stages = undefined;
    const { login } = this.authenticator;
    const hasMoved =
      this.#brokers && login && !this.#staysOnSameBrokers(this.#accessOf(login).caller.view.routing.leaves);
    return hasMoved ? "its cluster's settings have changed" : undefined;
  }

  /**
   * Gives back the memory budget that the brokers' responses held. Call this once they have been sent to the client.
   */
  release(): void {
    this.#connection.brokerConnections.release();
  }

  close(): void {
    this.#connection.brokerConnections.close();
  }

  #accessOf(login: Login): ClientAccess {
    const { generation, listener, certificate } = this.connectionInfo;
    const { access } = generation.snapshot;
    return access.clientOf(login, access.virtualClusterOf(login, listener.realm), {
      certificate: certificate?.fields,
      clientId: this.#clientId,
    });
  }

  /**
   * Also refuses a client that has no route. That is done here because the reply to a login is the one place where
   * every client shows a reason.
   */
  async #authenticate(request: Request<'SaslAuthenticate'>): Promise<Response> {
    const response = await this.authenticator.authenticate(request);
    const { login } = this.authenticator;
    if (!login || this.#accessOf(login).caller.view.routing.leaves.length > 0) return response;
    throw new LoginError(
      NO_ROUTE,
      request.answer({ errorCode: ErrorCode.SASL_AUTHENTICATION_FAILED, errorMessage: NO_ROUTE }),
    );
  }

  #openSession(login: Login): Next {
    const client = this.#accessOf(login);
    if (!this.#staysOnSameBrokers(client.caller.view.routing.leaves))
      throw new LoginError('its account leads to another cluster than the one that judged its login');
    return openSession(client, this.connectionInfo, this.#connection, this.services);
  }

  /** Sends a delegated login's request to the broker. A listener that delegates logins leads to only one cluster. */
  #delegate<Name extends ApiName>(request: Request<Name>): Promise<Response<Name>> {
    const { brokerConnections, nodeId } = this.#connection;
    const kafka = clustersBelow(
      this.connectionInfo.listener.realm.settings.defaultVirtualCluster.target,
    )[0] as ProducerSpec;
    this.#staysOnSameBrokers([{ kafka, stride: 1, offset: 0 }]);
    return brokerConnections.send(this.connectionInfo.backendOf(kafka.access), nodeId, request, true);
  }

  /**
   * The first call records the connection's clusters. Later calls say whether `leaves` still gives the same brokers.
   */
  #staysOnSameBrokers(leaves: readonly Pick<Leaf, 'kafka' | 'stride' | 'offset'>[]): boolean {
    const brokers = new Set(leaves.map(({ kafka, stride, offset }) => [kafka.access, stride, offset]));
    this.#brokers ??= brokers;
    return isDeepStrictEqual(this.#brokers, brokers);
  }
}

/**
 * Empties the response to a fetch that began under an older snapshot. A client chooses how long its fetch waits, and
 * must not get records under outdated rules. Given no records, the client fetches again under the new snapshot.
 */
function withoutRecords(response: Response<'Fetch'>): Response<'Fetch'> {
  const responses = response.body.responses.map((topic) => ({
    ...topic,
    partitions: topic.partitions.map((partition) => ({ ...partition, records: NO_RECORDS })),
  }));
  return response.with({ responses });
}
