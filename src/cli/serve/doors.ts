import type { Server } from 'node:http';
import { Server as HttpsServer } from 'node:https';
import type { Registry } from 'prom-client';
import { LiveConfig } from '../../config/live-config.ts';
import type { ServerCertificate } from '../../config/server-certificate.ts';
import type { SyncTarget } from '../../config/sync.ts';
import { createApp } from '../../http/app.ts';
import type { Gateway } from '../../http/gateway.ts';
import { createIngestServer, drain, listen } from '../../http/server.ts';
import { ProducerPool } from '../../kafka/producer/pool.ts';

/** On top of the delivery timeout: time for a body that is still arriving, and for the replies to leave. */
export const DRAIN_GRACE_MS = 5000;

export type Services = Omit<Gateway, 'config' | 'isDraining'>;

/** The part of an instance that takes requests, in this process or in workers. */
export interface Doors {
  readonly config: SyncTarget;
  /** For HTTPS. The first must come before `open`. */
  useCertificate(certificate: ServerCertificate): void;
  /** Returns the URL. */
  open(): Promise<string>;
  collectMetrics(): Promise<Registry>;
  drain(): Promise<void>;
}

export class LocalDoors implements Doors {
  readonly config: LiveConfig;
  readonly #pool: ProducerPool;
  readonly #gateway: Gateway;
  #certificate: ServerCertificate | undefined;
  #server: Server | undefined;

  constructor(services: Services) {
    const { settings, log, metrics } = services;
    this.#pool = new ProducerPool({
      maxBufferedBytes: settings.MAX_BUFFERED_BYTES,
      deliveryTimeoutMs: settings.DELIVERY_TIMEOUT_MS,
      log,
      metrics,
    });
    this.config = new LiveConfig(this.#pool);
    this.#gateway = { ...services, config: this.config, isDraining: false };
    metrics.clusters = () => this.config.current?.kafka.all ?? [];
  }

  useCertificate(certificate: ServerCertificate): void {
    this.#certificate = certificate;
    if (this.#server instanceof HttpsServer) this.#server.setSecureContext(certificate);
  }

  async open(): Promise<string> {
    const { settings } = this.#gateway;
    this.#server = createIngestServer(createApp(this.#gateway), settings, this.#certificate);
    return listen(this.#server, 'PORT', settings);
  }

  async collectMetrics(): Promise<Registry> {
    return this.#gateway.metrics.registry;
  }

  async drain(): Promise<void> {
    this.#gateway.isDraining = true;
    if (this.#server) await drain(this.#server, this.#gateway.settings.DELIVERY_TIMEOUT_MS + DRAIN_GRACE_MS);
    this.#pool.close();
  }
}
