import cluster from 'node:cluster';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import type { Registry } from 'prom-client';
import { ConfigError } from '../../config/config-error.ts';
import type { ServerCertificate } from '../../config/server-certificate.ts';
import type { Snapshot } from '../../config/snapshot/snapshot.ts';
import { History } from '../../config/sync/history.ts';
import type { DoorHealth } from '../../config/sync/problems.ts';
import type { SyncStatus } from '../../config/sync/status.ts';
import type { SyncTarget } from '../../config/sync/sync.ts';
import type { Audit } from '../../telemetry/audit.ts';
import { messageOf } from '../../telemetry/log.ts';
import { WorkerMetrics } from '../../telemetry/worker-metrics.ts';
import { groupBy } from '../../work/group-by.ts';
import { type Doors, DRAIN_GRACE_MS, type Services, shutdownDelayAfter } from './doors.ts';
import { changesBetween } from './file-changes.ts';
import { Worker } from './worker.ts';

/** A worker that cannot stay up is started no more often than this. */
const MIN_LIFE_MS = 1000;
const REPORT_PATIENCE_MS = 2000;
const EXIT_GRACE_MS = 1000;
const LOAD_PATIENCE_MS = 60_000;

/** CLUSTER's worker processes, which share one port. Each is replaced when it ends. */
export class Workers implements Doors, SyncTarget {
  readonly config = this;
  readonly #workers = new Set<Worker>();
  readonly #history = new History();
  readonly #reports = new WorkerMetrics<Worker>();
  #status: SyncStatus | undefined;
  #certificate: ServerCertificate | undefined;
  #isStarted = false;
  #isDraining = false;

  /** `trail` takes the audit events that each worker has already bounded and counted. */
  constructor(
    private readonly services: Services,
    private readonly trail: Audit,
  ) {
    const exec = fileURLToPath(new URL('./worker-main.js', import.meta.url));
    cluster.setupPrimary({
      exec,
      args: services.mockBroker ? [String(services.mockBroker.port)] : [],
      serialization: 'advanced',
    });
  }

  async open(): Promise<string> {
    try {
      const workers = Array.from({ length: this.services.settings.CLUSTER }, () => this.#fork());
      const urls = await Promise.all(workers.map((worker) => this.#putToWork(worker)));
      return urls[0] as string;
    } catch (error) {
      await this.drain('SIGINT');
      throw new ConfigError(messageOf(error));
    }
  }

  async start(): Promise<void> {
    this.#isStarted = true;
    const starts = [...this.#workers].map((worker) => worker.inTurn((api) => this.#start(worker, api, true)));
    await Promise.all(starts).catch((error) => Promise.reject(new ConfigError(messageOf(error))));
  }

  /**
   * Sends a new snapshot's changes to every worker. A worker that cannot load them is replaced, since it would go on
   * honouring keys that were removed.
   */
  async use(snapshot: Snapshot): Promise<void> {
    const changes = changesBetween(this.#history.files.at(-1), snapshot.files);
    this.#history.add(snapshot);
    const loads = [...this.#workers].map((worker) =>
      within(
        LOAD_PATIENCE_MS,
        worker.inTurn((api) => api.load([changes])),
      ).catch((error) => this.#retire(worker, error)),
    );
    await Promise.all(loads);
  }

  show(status: SyncStatus): void {
    this.#status = status;
    for (const worker of this.#workers) worker.inTurn((api) => api.show(status)).catch(() => {});
  }

  useCertificate(certificate: ServerCertificate): void {
    this.#certificate = certificate;
    for (const worker of this.#workers)
      worker.inTurn((api) => api.useCertificate(certificate)).catch(() => {});
  }

  /** A worker that is too busy to answer counts with its last report. */
  async collectMetrics(): Promise<Registry> {
    const reports = [...this.#workers].map(async (worker) => {
      const report = await worker.api.reportMetrics();
      if (this.#workers.has(worker)) this.#reports.update(worker, report);
    });
    await within(REPORT_PATIENCE_MS, Promise.allSettled(reports)).catch(() => {});
    return this.#reports.sum(await this.services.metrics.registry.getMetricsAsJSON());
  }

  /** A problem that any worker has counts. A worker that is too busy to answer is left out. */
  async health(): Promise<DoorHealth> {
    const answers = [...this.#workers].map((worker) =>
      within(REPORT_PATIENCE_MS, worker.api.health()).catch(() => []),
    );
    const reports = (await Promise.all(answers)).flat();
    const clusters = groupBy(
      reports.flatMap((report) => report.clusters),
      ({ name }) => name,
    );
    return {
      url: reports.find(({ url }) => url)?.url,
      clusters: [...clusters.values()].flatMap(
        (views) => views.find(({ problem }) => problem) ?? views.slice(0, 1),
      ),
      listenerProblems: [...new Set(reports.flatMap((report) => report.listenerProblems))],
    };
  }

  async drain(signal: NodeJS.Signals): Promise<void> {
    this.#isDraining = true;
    await Promise.all([...this.#workers].map((worker) => this.#stop(worker, signal)));
  }

  #fork(): Worker {
    const worker = new Worker(this.services, this.trail);
    this.#workers.add(worker);
    void this.#replaceWhenEnded(worker);
    return worker;
  }

  #putToWork(worker: Worker): Promise<string> {
    const status = this.#status;
    const isStarted = this.#isStarted;
    const history = this.#history.files.map((files, position, all) =>
      changesBetween(all[position - 1], files),
    );
    return worker.inTurn(async (api) => {
      await api.load(history);
      if (status) await api.show(status);
      if (this.#certificate) await api.useCertificate(this.#certificate);
      const url = await api.open();
      if (isStarted) await this.#start(worker, api, false);
      return url;
    });
  }

  async #start(worker: Worker, api: Worker['api'], isFirstStart: boolean): Promise<void> {
    await api.start(isFirstStart);
    this.services.log.info({ worker: worker.pid }, 'a worker is serving');
  }

  async #replaceWhenEnded(worker: Worker): Promise<void> {
    const { log, metrics } = this.services;
    const hasLived = sleep(MIN_LIFE_MS);
    const how = await worker.exited;
    this.#workers.delete(worker);
    this.#reports.retire(worker);
    await hasLived;
    if (this.#isDraining) return;
    log.error({ worker: worker.pid, how }, 'a worker ended; starting another');
    metrics.workerRestarts.inc();
    const replacement = this.#fork();
    await this.#putToWork(replacement).catch((error) => this.#retire(replacement, error));
  }

  #retire(worker: Worker, error: unknown): void {
    if (this.#isDraining || !this.#workers.has(worker)) return;
    this.services.log.error({ worker: worker.pid, reason: messageOf(error) }, 'a worker failed');
    // SIGINT skips the shutdown delay, since the worker may be serving a snapshot that is out of date.
    void this.#stop(worker, 'SIGINT');
  }

  #stop(worker: Worker, signal: NodeJS.Signals): Promise<void> {
    const { settings } = this.services;
    const drainMs = settings.DELIVERY_TIMEOUT_MS + DRAIN_GRACE_MS;
    return worker.stop(signal, shutdownDelayAfter(signal, settings) + drainMs + EXIT_GRACE_MS);
  }
}

function within<Result>(patienceMs: number, work: Promise<Result>): Promise<Result> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new Error(`no answer within ${patienceMs} ms`)), patienceMs);
    work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
