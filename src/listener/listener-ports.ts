import { once } from 'node:events';
import { createServer, type Server, type Socket } from 'node:net';
import { isDeepStrictEqual } from 'node:util';
import { hasPort, type Listener } from '../config/listeners.ts';
import type { Generation } from '../config/live-config.ts';
import { FrameBudget } from '../kafka/network/frame-budget.ts';
import { messageOf, throttled } from '../telemetry/log.ts';
import { Backend } from './backend.ts';
import { ClientConnection } from './client-connection.ts';
import type { ListenerServices } from './stage.ts';

const KEEP_ALIVE_MS = 60_000;

/** The open ports of all listeners, and their connections. */
export class ListenerPorts {
  /** Why some ports are not open. */
  problems: readonly string[] = [];
  readonly #servers = new Map<number, Server>();
  readonly #connections = new Set<ClientConnection>();
  /** Apart, so that consumers who are slow to read cannot hold up producers. */
  readonly #budgets: { readonly requests: FrameBudget; readonly responses: FrameBudget };
  readonly #services: ListenerServices;
  #backends: Backend[] = [];
  #followed: Generation | undefined;
  #onLastClosed: (() => void) | undefined;
  #isDraining = false;

  constructor(services: ListenerServices) {
    const { settings, metrics, log } = services;
    // Whoever can reach a port can cause a log line.
    this.#services = { ...services, log: throttled(log) };
    this.#budgets = {
      requests: new FrameBudget(settings.MAX_BUFFERED_BYTES),
      responses: new FrameBudget(settings.MAX_BUFFERED_BYTES),
    };
    metrics.listener.budgets = this.#budgets;
  }

  /** Brings ports and connections into line with the current snapshot, and tries again what could not be opened. */
  async follow(): Promise<void> {
    const generation = this.#services.config.current;
    if (!generation || this.#isDraining || (generation === this.#followed && this.problems.length === 0))
      return;
    this.#followed = generation;
    const { listeners } = generation.snapshot;
    for (const connection of this.#connections) connection.follow(generation);
    this.#backends = this.#backends.filter((backend) =>
      listeners.some((listener) => leadsTo(listener, backend)),
    );

    for (const [port, server] of this.#servers) {
      if (listeners.some((listener) => hasPort(listener, port))) continue;
      server.close();
      this.#servers.delete(port);
    }
    const problems = (await Promise.all(listeners.map((listener) => this.#open(listener)))).flat();
    for (const reason of problems)
      if (!this.problems.includes(reason)) this.#services.log.error({ reason }, 'a listener is not open');
    this.problems = problems;
  }

  /** Resolves when every connection has closed, or after `patienceMs`. */
  async drain(patienceMs: number): Promise<void> {
    this.#isDraining = true;
    for (const server of this.#servers.values()) server.close();
    if (this.#connections.size === 0) return;
    await new Promise<void>((resolve) => {
      this.#onLastClosed = resolve;
      setTimeout(resolve, patienceMs).unref();
      for (const connection of this.#connections) connection.drain();
    });
  }

  /** Returns the problem, if there is one. */
  async #open({ name, ports: { first, last } }: Listener): Promise<string[]> {
    const { settings, log } = this.#services;
    let hasOpened = false;
    for (let port = first; port <= last; port++) {
      if (this.#servers.has(port)) continue;
      const options = { allowHalfOpen: true, keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_MS };
      const server = createServer(options, (socket) => this.#accept(socket, port));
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

  #accept(socket: Socket, port: number): void {
    const { config, settings, log } = this.#services;
    const generation = config.current;
    const listener = generation?.snapshot.listeners.find((each) => hasPort(each, port));
    const isFull = this.#connections.size >= settings.MAX_CONNECTIONS;
    if (isFull)
      log.warn({ listener: listener?.name }, 'refused a connection, since there are MAX_CONNECTIONS');
    if (!generation || !listener || isFull || this.#isDraining) {
      socket.destroy();
      return;
    }

    const localAddress = socket.localAddress?.replace(/^::ffff:/, '') ?? settings.LOCAL_HOST;
    const door = { listener, generation, backend: this.#backendOf(listener), port, localAddress };
    const connection: ClientConnection = new ClientConnection(
      socket,
      door,
      this.#budgets.requests,
      this.#services,
      () => {
        this.#connections.delete(connection);
        if (this.#connections.size === 0) this.#onLastClosed?.();
      },
    );
    this.#connections.add(connection);
  }

  #backendOf(listener: Listener): Backend {
    const known = this.#backends.find((backend) => leadsTo(listener, backend));
    if (known) return known;
    const limits = { budget: this.#budgets.responses, timeoutMs: this.#services.settings.REQUEST_TIMEOUT_MS };
    const backend = new Backend(listener.virtualCluster.kafka.access, limits);
    this.#backends.push(backend);
    return backend;
  }
}

function leadsTo({ virtualCluster }: Listener, { access }: Backend): boolean {
  return isDeepStrictEqual(virtualCluster.kafka.access, access);
}
