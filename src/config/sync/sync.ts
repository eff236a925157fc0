import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import pLimit from 'p-limit';
import type { ClusterIdProbe } from '../../kafka/client/cluster-id-probe.ts';
import type { CompactedTopic } from '../../kafka/compacted-topic.ts';
import { KafkaError } from '../../kafka/error-codes.ts';
import type { Log } from '../../telemetry/log.ts';
import type { Metrics } from '../../telemetry/metrics.ts';
import { ConfigError } from '../config-error.ts';
import { haveChanged } from '../reading/pem-files.ts';
import { buildDespiteUnusable } from '../snapshot/despite-unusable.ts';
import type { Snapshot, SnapshotOptions } from '../snapshot/snapshot.ts';
import {
  type ConfigFiles,
  type ConfigSource,
  haveSameContents,
  PRODUCERS_FILE,
  withKnownContents,
} from '../sources/source.ts';
import { type Applier, NotInForceError, planChanges, type ResourceChange } from '../state/changes.ts';
import type { OwnTopics } from '../state/own-topics.ts';
import { tryOut } from '../state/trial.ts';
import { GRACE_MS, MissingFiles } from './missing-files.ts';
import { SyncSchedule } from './schedule.ts';
import { checkSchemasInBackground } from './schema-checks.ts';
import { followSplicedTopics } from './spliced-topics.ts';
import { StatusReporter, type SyncStatus } from './status.ts';

const FIRST_RETRY_MS = 1000;
const MAX_RETRY_MS = 15_000;
const STATE_POLL_MS = 400;

/** Whoever serves the configuration. */
export interface SyncTarget {
  use(snapshot: Snapshot): Promise<void>;
  show(status: SyncStatus): void;
}

export interface SyncEnvironment extends SnapshotOptions {
  readonly ownTopics: OwnTopics;
  readonly probe: ClusterIdProbe;
  readonly periodMs: number;
  /** Whether a source that can tell of its changes also brings a sync forward. */
  readonly watches?: boolean;
  readonly log: Log;
  readonly metrics: Metrics;
}

/**
 * Keeps a target supplied with the newest configuration that works, built from the source's files and the applied
 * resources.
 */
export class ConfigSync implements Applier {
  #snapshot: Snapshot | undefined;
  #lastRead: ConfigFiles | undefined;
  readonly #reporter: StatusReporter;
  readonly #missingFiles = new MissingFiles();
  /** One snapshot is built at a time. */
  readonly #inTurn = pLimit(1);
  readonly #stopped = new AbortController();
  readonly #schedule = new SyncSchedule(this.#stopped.signal);

  constructor(
    private readonly source: ConfigSource,
    private readonly target: SyncTarget,
    private readonly environment: SyncEnvironment,
  ) {
    this.#reporter = new StatusReporter(source.kind, (status) => target.show(status), environment);
    if (environment.watches) source.watch?.(() => this.#schedule.noteChange());
  }

  /** Syncs once. If the sync fails, this throws and the target keeps its snapshot. */
  async syncOnce(): Promise<void> {
    const { metrics } = this.environment;
    let result = 'unreachable';
    try {
      const files = await this.source.read();
      this.#lastRead = files;
      result = 'invalid';
      result = (await this.#inTurn(() => this.#load(withKnownContents(files, this.#snapshot?.files))))
        ? 'changed'
        : 'unchanged';
    } catch (error) {
      if (error instanceof KafkaError) result = 'unreachable';
      throw error;
    } finally {
      metrics.configSyncs.inc({ result });
    }
    this.#reporter.reportSynced();
  }

  /**
   * Syncs every period until `stop`, and never two at once. While nothing has been loaded, it retries sooner than the
   * period.
   */
  async run(): Promise<void> {
    const { periodMs } = this.environment;
    void this.#followState();
    void this.#followClusterIds();
    void followSplicedTopics(this, (delayMs) => this.#wait(delayMs), this.environment.log);
    void checkSchemasInBackground(this, (delayMs) => this.#wait(delayMs), {
      reporter: this.#reporter,
      log: this.environment.log,
    });
    let nextAt = performance.now() + (this.#snapshot ? periodMs : 0);
    for (
      let retryMs = FIRST_RETRY_MS;
      await this.#schedule.waitUntil(nextAt);
      retryMs = Math.min(retryMs * 2, MAX_RETRY_MS)
    ) {
      const startedAt = performance.now();
      await this.syncOnce().catch((error) => this.#reporter.reportFailure('problem', error));
      nextAt = startedAt + (this.#snapshot ? periodMs : Math.min(retryMs, periodMs));
    }
  }

  /** The snapshot in use. */
  get snapshot(): Snapshot | undefined {
    return this.#snapshot;
  }

  get status(): SyncStatus {
    return this.#reporter.status;
  }

  stop(): void {
    this.#stopped.abort();
  }

  /** The files in use, with all that has been applied up to now. Throws a KafkaError if that cannot be known. */
  async currentFiles(): Promise<ConfigFiles> {
    return this.#filesWith(await this.#state.catchUp());
  }

  /** Checks and stores changes to the applied resources. Gives the new warnings that the changes bring. */
  apply(changes: readonly ResourceChange[], isDryRun = false): Promise<string[]> {
    return this.#inTurn(async () => {
      if (changes.length === 0) return this.#update(await this.currentFiles()).then(() => []);
      let warnings: string[] = [];
      // The changes are stored only if the state is still the one that they were tried out on.
      await this.#state.update(async (before) => {
        const { records, after } = planChanges(changes, before, this.environment.variables);
        const files = this.#filesWith(before);
        const isSound = await this.#update(files).then(
          () => true,
          (error) => (error instanceof ConfigError ? false : Promise.reject(error)),
        );
        const trial = { files: { ...files, applied: after }, inUse: this.#snapshot, isSound };
        warnings = await tryOut(changes, trial, this.environment);
        return isDryRun ? new Map() : records;
      });
      if (!isDryRun) await this.#putInForce(changes);
      return warnings;
    });
  }

  async #putInForce(changes: readonly ResourceChange[]): Promise<void> {
    const obstacle = await this.#update(this.#filesWith(this.#state.entries)).then(
      () => changes.map(({ id }) => this.#snapshot?.files.unusable?.get(id)?.reason).find(Boolean),
      (error) => (error instanceof ConfigError ? error.message : Promise.reject(error)),
    );
    if (obstacle)
      throw new NotInForceError(`it is stored, but not in force until this is mended: ${obstacle}`);
  }

  #filesWith(applied: ConfigFiles['applied']): ConfigFiles {
    return { ...((this.#snapshot?.files ?? this.#lastRead) as ConfigFiles), applied };
  }

  /** Puts freshly read files in force, with missing files filled in. Gives whether anything had changed. */
  async #load(read: ConfigFiles): Promise<boolean> {
    const use = async (each: ConfigFiles): Promise<boolean> =>
      this.#update(await this.environment.ownTopics.withAppliedResources(each));
    const { files, kept } = this.#missingFiles.fillIn(read, this.#snapshot?.files);
    const lacksProducers = files.config.has(PRODUCERS_FILE) && !read.config.has(PRODUCERS_FILE);
    this.#reporter.reportKeptFiles(kept);
    if (kept.length > 0 && this.environment.watches && this.source.watch) this.#schedule.syncWithin(GRACE_MS);
    const hasChanged = await use(files).catch(async (error) => {
      if (kept.length === 0 || lacksProducers || !(error instanceof ConfigError)) throw error;
      // If the rest loads only without the missing file, then that file was renamed or emptied on purpose.
      const result = await use(read).catch(() => Promise.reject(error));
      this.#reporter.reportKeptFiles([]);
      return result;
    });
    if (lacksProducers)
      throw new ConfigError(
        `${PRODUCERS_FILE} is missing; to remove every producer, write [] into it`,
        PRODUCERS_FILE,
      );
    return hasChanged;
  }

  get #state(): CompactedTopic {
    const { state } = this.environment.ownTopics;
    if (state) return state;
    throw new KafkaError(
      `the state topic is not open: ${this.#reporter.status.problem?.message ?? 'set STATE_TOPIC'}`,
    );
  }

  /** Polls the state topic, so that applied resources take effect even while the newest files are broken. */
  async #followState(): Promise<void> {
    let tried: ConfigFiles['applied'];
    while (await this.#wait(STATE_POLL_MS)) {
      if (!this.environment.ownTopics.state) continue;
      try {
        const applied = await this.#state.catchUp();
        if (applied !== tried && applied !== this.#snapshot?.files.applied) {
          tried = applied;
          await this.#inTurn(async () => this.#update(await this.currentFiles()));
        }
        if (applied === this.#snapshot?.files.applied) this.#reporter.clearStateProblem();
      } catch (error) {
        if (error instanceof KafkaError) tried = undefined;
        this.#reporter.reportFailure('stateProblem', error);
      }
    }
  }

  /** Rebuilds the snapshot when a cluster's id becomes known or changes, which can happen while no file changes. */
  async #followClusterIds(): Promise<void> {
    const { probe } = this.environment;
    let tried: ConfigFiles['clusterIds'];
    while (await this.#wait(STATE_POLL_MS)) {
      void probe.refresh();
      if (!this.#snapshot || probe.ids === tried || probe.ids === this.#snapshot.files.clusterIds) continue;
      tried = probe.ids;
      await this.#inTurn(() => this.#update((this.#snapshot as Snapshot).files)).catch((error) =>
        this.#reporter.reportFailure('problem', error),
      );
    }
  }

  /** Sleeps, and gives false if the sync has been stopped. */
  #wait(delayMs: number): Promise<boolean> {
    return sleep(Math.max(0, delayMs), true, { signal: this.#stopped.signal }).catch(() => false);
  }

  /** Builds a snapshot and switches to it, unless nothing has changed. Gives whether anything had changed. */
  async #update(files: ConfigFiles): Promise<boolean> {
    const loaded = this.#snapshot?.files;
    const isSame =
      loaded &&
      loaded.applied === files.applied &&
      loaded.clusterIds === this.environment.probe.ids &&
      isDeepStrictEqual([loaded.ignored, loaded.unreadable], [files.ignored, files.unreadable]) &&
      haveSameContents(loaded.config, files.config) &&
      haveSameContents(loaded.schemas, files.schemas);
    if (isSame && !haveChanged(loaded.pems)) return false;

    const snapshot = await buildDespiteUnusable(files, this.environment, this.#snapshot);
    await this.target.use(snapshot);
    this.#snapshot = snapshot;
    this.#reporter.reportLoaded(snapshot);
    return true;
  }
}
