import { setTimeout as sleep } from 'node:timers/promises';
import { type Log, messageOf } from '../telemetry/log.ts';
import type { Metrics } from '../telemetry/metrics.ts';
import { ConfigError } from './config-error.ts';
import { buildSnapshot, type Snapshot, type SnapshotOptions } from './snapshot.ts';
import { type ConfigFiles, type ConfigSource, haveSameContents } from './sources/source.ts';

const FIRST_RETRY_MS = 1000;

export interface SyncStatus {
  readonly source: ConfigSource['kind'];
  /** When the snapshot in use was built. */
  readonly loadedAt?: Date;
  /** When the source last held just what is in use. */
  readonly syncedAt?: Date;
  /** Why the last sync failed. */
  readonly problem?: { readonly file?: string; readonly message: string };
}

/** Whoever serves the configuration. */
export interface SyncTarget {
  use(snapshot: Snapshot): Promise<void>;
  show(status: SyncStatus): void;
}

export interface SyncEnvironment extends SnapshotOptions {
  readonly periodMs: number;
  readonly log: Log;
  readonly metrics: Metrics;
}

/** Keeps a target supplied with the newest configuration that works. */
export class ConfigSync {
  #snapshot: Snapshot | undefined;
  #status: SyncStatus;
  #notices = new Set<string>();
  readonly #stopped = new AbortController();

  constructor(
    private readonly source: ConfigSource,
    private readonly target: SyncTarget,
    private readonly environment: SyncEnvironment,
  ) {
    this.#status = { source: source.kind };
    target.show(this.#status);
  }

  /** Throws if it fails, and leaves the target as it was. */
  async syncOnce(): Promise<void> {
    const { metrics } = this.environment;
    let result = 'unreachable';
    try {
      const files = await this.source.read();
      result = 'invalid';
      result = (await this.#update(files)) ? 'changed' : 'unchanged';
    } finally {
      metrics.configSyncs.inc({ result });
    }
    if (this.#status.problem) this.environment.log.info('the configuration is in sync again');
    metrics.configSyncedAt.setToCurrentTime();
    this.#show({ syncedAt: new Date(), problem: undefined });
  }

  /** Syncs until `stop`, never two at once. While nothing is loaded it tries sooner than the period. */
  async run(): Promise<void> {
    const { periodMs } = this.environment;
    const { signal } = this.#stopped;
    let nextAt = performance.now() + (this.#snapshot ? periodMs : 0);
    for (let retryMs = FIRST_RETRY_MS; ; retryMs *= 2) {
      await sleep(Math.max(0, nextAt - performance.now()), undefined, { signal }).catch(() => {});
      if (signal.aborted) return;
      const startedAt = performance.now();
      await this.syncOnce().catch((error) => this.#onFailure(error));
      nextAt = startedAt + (this.#snapshot ? periodMs : Math.min(retryMs, periodMs));
    }
  }

  stop(): void {
    this.#stopped.abort();
  }

  /** Whether anything had changed. */
  async #update(files: ConfigFiles): Promise<boolean> {
    const loaded = this.#snapshot?.files;
    if (
      loaded &&
      haveSameContents(loaded.config, files.config) &&
      haveSameContents(loaded.schemas, files.schemas)
    )
      return false;

    const snapshot = await buildSnapshot(files, this.environment, this.#snapshot);
    await this.target.use(snapshot);
    this.#snapshot = snapshot;
    this.#show({ loadedAt: new Date() });
    this.#announce(snapshot);
    return true;
  }

  /** What was said of the last snapshot is not said again. */
  #announce({ producers, schemaCount, warnings, brokenSchemas }: Snapshot): void {
    const { log, metrics } = this.environment;
    const said = this.#notices;
    this.#notices = new Set();
    const isNew = (notice: string): boolean => this.#notices.add(notice) && !said.has(notice);

    for (const warning of warnings) if (isNew(warning)) log.warn(warning);
    for (const { file, message, usesLastGood } of brokenSchemas) {
      const outcome = usesLastGood
        ? 'its last good version stays in use'
        : 'it has no good version to fall back on';
      if (isNew(`${file} ${message}`)) log.error({ file, reason: message }, `a file is broken; ${outcome}`);
    }
    metrics.brokenFiles.set(brokenSchemas.length);
    log.info({ producers: producers.length, schemas: schemaCount }, 'loaded the configuration');
  }

  #onFailure(error: unknown): void {
    const problem = {
      file: error instanceof ConfigError ? error.file : undefined,
      message: messageOf(error),
    };
    if (problem.message !== this.#status.problem?.message) {
      const outcome = this.#snapshot ? 'the last good one stays in use' : 'the gateway is not ready';
      this.environment.log.error(
        { file: problem.file, reason: problem.message },
        `the configuration cannot be loaded; ${outcome}`,
      );
    }
    this.#show({ problem });
  }

  #show(change: Partial<SyncStatus>): void {
    this.#status = { ...this.#status, ...change };
    this.target.show(this.#status);
  }
}
