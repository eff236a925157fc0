import type { Server } from 'node:http';
import { Server as HttpsServer } from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Registry } from 'prom-client';
import { ConfigError } from '../../config/config-error.ts';
import type { ServerCertificate } from '../../config/server-certificate.ts';
import { producerEnvironment, type Settings } from '../../config/settings.ts';
import type { Snapshot } from '../../config/snapshot/snapshot.ts';
import type { Applier } from '../../config/state/changes.ts';
import { LiveConfig } from '../../config/sync/live-config.ts';
import type { DoorHealth } from '../../config/sync/problems.ts';
import type { SyncStatus } from '../../config/sync/status.ts';
import type { SyncTarget } from '../../config/sync/sync.ts';
import { createApp } from '../../http/app.ts';
import type { Gateway } from '../../http/gateway.ts';
import { createApiServer, drain, listen } from '../../http/server.ts';
import { startCountsAtZero } from '../../intake/event-counts.ts';
import { ProducerPool } from '../../kafka/producer/pool.ts';
import { ListenerPorts } from '../../listener/listener-ports.ts';

/**
 * A drain waits this much longer than the delivery timeout, for a body that is still arriving and for the replies to
 * leave.
 */
export const DRAIN_GRACE_MS = 5000;

export type Services = Omit<Gateway, 'config' | 'started' | 'otherProblems' | 'isDraining'> & {
  readonly applier: Applier;
};

/** The part of an instance that takes requests, in this process or in workers. */
export interface Doors {
  readonly config: SyncTarget;
  /** Sets the certificate for HTTPS. The first call must come before `open`. */
  useCertificate(certificate: ServerCertificate): void;
  /** Opens the HTTP port and returns its URL. From then on, health checks are answered. */
  open(): Promise<string>;
  /** Lets other requests in too. Throws a ConfigError if a listener's port cannot be opened. */
  start(): Promise<void>;
  collectMetrics(): Promise<Registry>;
  health(): Promise<DoorHealth>;
  /** Returns when every request that was taken has its answer. */
  drain(signal: NodeJS.Signals): Promise<void>;
}

/**
 * Only SIGTERM is delayed. It comes from a system whose load balancer has yet to hear of the stop, whereas SIGINT comes
 * from somebody who is waiting.
 */
export function shutdownDelayAfter(signal: NodeJS.Signals, { SHUTDOWN_DELAY_MS }: Settings): number {
  return signal === 'SIGTERM' ? SHUTDOWN_DELAY_MS : 0;
}

export class LocalDoors implements Doors, SyncTarget {
  readonly config = this;
  readonly #live: LiveConfig;
  readonly #listeners: ListenerPorts;
  readonly #pool: ProducerPool;
  readonly #gateway: Gateway;
  #certificate: ServerCertificate | undefined;
  #server: Server | undefined;
  #url: string | undefined;
  #onStarted = (): void => {};

  constructor(services: Services) {
    const { settings, log, metrics } = services;
    this.#pool = new ProducerPool(producerEnvironment(settings, log, metrics));
    this.#live = new LiveConfig(this.#pool, services.applier);
    this.#listeners = new ListenerPorts({ ...services, config: this.#live });
    this.#gateway = {
      ...services,
      config: this.#live,
      started: new Promise((resolve) => {
        this.#onStarted = resolve;
      }),
      otherProblems: () => this.#listeners.problems,
      isDraining: false,
    };
    metrics.clusters = () => this.#live.current?.kafka.all ?? [];
  }

  async use(snapshot: Snapshot): Promise<void> {
    await this.#live.use(snapshot);
    startCountsAtZero(snapshot.producers, this.#gateway.metrics);
    if (this.#server) await this.#listeners.follow();
  }

  /** This is called after every sync, so it also gives a port that was busy another try. */
  show(status: SyncStatus): void {
    this.#live.show(status);
    if (this.#server) void this.#listeners.follow();
  }

  useCertificate(certificate: ServerCertificate): void {
    this.#certificate = certificate;
    if (this.#server instanceof HttpsServer) this.#server.setSecureContext(certificate);
  }

  async open(): Promise<string> {
    const { settings } = this.#gateway;
    await this.#listeners.follow();
    this.#server = createApiServer(createApp(this.#gateway), settings, this.#certificate);
    this.#url = await listen(this.#server, 'PORT', settings);
    return this.#url;
  }

  async start(isFirstStart = true): Promise<void> {
    const [problem] = this.#listeners.problems;
    if (problem && isFirstStart) throw new ConfigError(problem);
    this.#onStarted();
  }

  async collectMetrics(): Promise<Registry> {
    return this.#gateway.metrics.registry;
  }

  async health(): Promise<DoorHealth> {
    return { url: this.#url, clusters: this.#live.clusterHealth, listenerProblems: this.#listeners.problems };
  }

  async drain(signal: NodeJS.Signals): Promise<void> {
    this.#gateway.isDraining = true;
    this.#onStarted();
    await sleep(shutdownDelayAfter(signal, this.#gateway.settings));
    const patienceMs = this.#gateway.settings.DELIVERY_TIMEOUT_MS + DRAIN_GRACE_MS;
    await Promise.all([this.#server && drain(this.#server, patienceMs), this.#listeners.drain(patienceMs)]);
    this.#pool.close();
  }
}
