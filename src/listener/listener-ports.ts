/**
 * This folder speaks Kafka's protocol to clients, and passes their requests on to the brokers. A connection meets its
 * parts in this order:
 *
 * - `ListenerPorts`, in this file, opens the ports. `reception.ts` finds a new socket's listener and does TLS.
 * - `client/` reads the requests, logs the client in and writes the responses.
 * - `session.ts` chains the stages in `stages/`, each of which may check, change or answer a request.
 * - `fork/` splits a request, if routers make several clusters appear as one.
 * - `upstream/` holds the connections to the brokers.
 *
 * `apis.ts` lists how each Kafka API is treated. `requests/` and `records/` hold helpers that the stages share.
 */
import { once } from 'node:events';
import { createServer, type Server } from 'node:net';
import pLimit from 'p-limit';
import { hasPort } from '../config/resources/listener-endpoints.ts';
import type { Listener } from '../config/resources/listeners.ts';
import type { Generation } from '../config/sync/live-config.ts';
import { FrameBudget } from '../kafka/network/frame-budget.ts';
import { messageOf, throttled } from '../telemetry/log.ts';
import { ClientConnection } from './client/client-connection.ts';
import { type AdmittedSocket, Reception } from './reception.ts';
import type { ListenerServices } from './services.ts';
import { createProducersTopics } from './stages/concentration/producers-topics.ts';
import { Backends } from './upstream/backends.ts';

const KEEP_ALIVE_MS = 60_000;

/** The open ports of all listeners, and their connections. */
export class ListenerPorts {
  /** Why some ports are not open. */
  problems: readonly string[] = [];
  readonly #servers = new Map<number, Server>();
  readonly #connections = new Set<ClientConnection>();
  /**
   * Requests and responses have separate memory budgets, so that consumers who read slowly cannot hold up producers.
   */
  readonly #budgets: { readonly requests: FrameBudget; readonly responses: FrameBudget };
  readonly #services: ListenerServices;
  readonly #backends: Backends;
  readonly #reception: Reception;
  /** Ports are opened in one round at a time. A second round would take a port that is still being tried for an open one. */
  readonly #inTurn = pLimit(1);
  #followed: Generation | undefined;
  #onLastClosed: (() => void) | undefined;
  #isDraining = false;

  constructor(services: ListenerServices) {
    const { settings, metrics, log } = services;
    // The log is throttled, because anybody who can reach a port can cause a log line.
    this.#services = { ...services, log: throttled(log) };
    this.#budgets = {
      requests: new FrameBudget(settings.MAX_BUFFERED_BYTES),
      responses: new FrameBudget(settings.MAX_BUFFERED_BYTES),
    };
    this.#backends = new Backends(this.#budgets.responses, this.#services);
    this.#reception = new Reception(
      this.#services,
      () => (this.#isDraining ? [] : (services.config.current?.snapshot.listeners ?? [])),
      (admitted) => this.#serve(admitted),
    );
    metrics.listener.budgets = this.#budgets;
  }

  /** Brings the ports and connections into line with the current snapshot, and retries any port that failed to open. */
  async follow(): Promise<void> {
    const generation = this.#services.config.current;
    if (!generation || this.#isDraining || (generation === this.#followed && this.problems.length === 0))
      return;
    this.#followed = generation;
    for (const connection of this.#connections) connection.follow(generation);
    void this.#backends.keepOnly(generation.snapshot.kafka.map(({ spec }) => spec.access));
    const isCurrent = (): boolean => generation === this.#followed && !this.#isDraining;
    void createProducersTopics(generation.snapshot, this.#backends.of, this.#services, isCurrent);
    await this.#inTurn(async () => {
      if (isCurrent()) await this.#updatePorts(generation.snapshot.listeners);
    });
  }

  async #updatePorts(listeners: readonly Listener[]): Promise<void> {
    for (const [port, server] of this.#servers) {
      if (listeners.some(({ endpoint }) => hasPort(endpoint, port))) continue;
      server.close();
      this.#servers.delete(port);
    }
    const problems = (await Promise.all(listeners.map((listener) => this.#open(listener)))).flat();
    for (const reason of problems)
      if (!this.problems.includes(reason)) this.#services.log.error({ reason }, 'a listener is not open');
    this.problems = problems;
    this.#services.metrics.listener.notOpen.set(problems.length);
  }

  /**
   * Stops taking connections and winds down the open ones. Resolves when they have all closed, or after `patienceMs`.
   */
  async drain(patienceMs: number): Promise<void> {
    this.#isDraining = true;
    for (const server of this.#servers.values()) server.close();
    await new Promise<void>((resolve) => {
      if (this.#connections.size === 0) resolve();
      this.#onLastClosed = resolve;
      setTimeout(resolve, patienceMs).unref();
      for (const connection of this.#connections) connection.drain();
    });
    await this.#backends.keepOnly([]);
  }

  /**
   * Opens those of a listener's ports that are not open yet. Returns the reason if a port fails, or else an empty list.
   */
  async #open({ name, endpoint }: Listener): Promise<string[]> {
    const { first, last } = endpoint.ports;
    const { settings, log } = this.#services;
    let hasOpened = false;
    for (let port = first; port <= last; port++) {
      if (this.#servers.has(port)) continue;
      const options = { allowHalfOpen: true, keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_MS };
      const server = createServer(options, (socket) => this.#reception.accept(socket, port));
      this.#servers.set(port, server);
      try {
        await once(server.listen(port, settings.LOCAL_HOST), 'listening');
      } catch (error) {
        this.#servers.delete(port);
        return [`the Listener "${name}" cannot listen on port ${port}: ${messageOf(error)}`];
      }
      server.on('error', (error) =>
        log.error({ listener: name, reason: error.message }, 'a connection could not be taken'),
      );
      hasOpened = true;
    }
    if (hasOpened)
      log.info(
        { listener: name, host: settings.LOCAL_HOST, bootstrapPort: first, lastPort: last },
        'a listener is open',
      );
    return [];
  }

  #serve({ socket, ...admitted }: AdmittedSocket): void {
    const connectionInfo = {
      ...admitted,
      generation: this.#services.config.current as Generation,
      localAddress: (socket.localAddress ?? '').replace(/^::ffff:/, ''),
      remoteAddress: socket.remoteAddress,
      backendOf: this.#backends.of,
    };
    const connection: ClientConnection = new ClientConnection(
      socket,
      connectionInfo,
      this.#budgets,
      this.#services,
      () => {
        this.#connections.delete(connection);
        if (this.#connections.size === 0) this.#onLastClosed?.();
      },
    );
    this.#connections.add(connection);
  }
}
