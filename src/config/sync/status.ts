import { type Log, messageOf } from '../../telemetry/log.ts';
import type { Metrics } from '../../telemetry/metrics.ts';
import type { SchemaNotice } from '../../validation/schema-folder.ts';
import { ConfigError } from '../config-error.ts';
import { brokenFilesIn } from '../snapshot/folders.ts';
import type { Snapshot } from '../snapshot/snapshot.ts';
import type { ConfigSource } from '../sources/source.ts';
import type { KeptFile } from './missing-files.ts';

interface SyncProblem {
  readonly file?: string;
  readonly message: string;
}

export interface SyncStatus {
  readonly source: ConfigSource['kind'];
  /** When the snapshot in use was built. */
  readonly loadedAt?: Date;
  /** When a sync last found the source to hold exactly what is in use. */
  readonly syncedAt?: Date;
  /** Why the last sync failed. */
  readonly problem?: SyncProblem;
  /** Why the state topic's latest contents are not in use. */
  readonly stateProblem?: SyncProblem;
  /** The files that are missing or half-written, and whose last good versions are still in use. */
  readonly keptFiles?: readonly KeptFile[];
  /** The schemas and extractors in use whose newest version is known not to load. */
  readonly brokenFiles?: readonly SchemaNotice[];
}

/** Tells the operator how the sync fares, in the log, the metrics and `/about`. Nothing is logged twice in a row. */
export class StatusReporter {
  status: SyncStatus;
  #notices = new Set<string>();

  constructor(
    source: SyncStatus['source'],
    private readonly show: (status: SyncStatus) => void,
    private readonly telemetry: { readonly log: Log; readonly metrics: Metrics },
  ) {
    this.status = { source };
    show(this.status);
  }

  reportLoaded(snapshot: Snapshot): void {
    const { producers, schemaCount, warnings, files } = snapshot;
    const { log, metrics } = this.telemetry;
    this.#change({ loadedAt: new Date() });
    const alreadyLogged = this.#notices;
    this.#notices = new Set();
    // Every notice is remembered, so that the next snapshot logs only the new ones.
    const isNew = (notice: string): boolean => this.#notices.add(notice) && !alreadyLogged.has(notice);

    for (const warning of warnings) if (isNew(warning)) log.warn(warning);
    this.reportBrokenFiles(snapshot);
    for (const [key, { reason, lastGood }] of files.unusable ?? []) {
      const outcome =
        lastGood === undefined ? 'whatever it concerns is held back' : 'what held before it still holds';
      if (isNew(`${key} ${reason}`)) log.error({ key, reason }, `a state record cannot be used; ${outcome}`);
    }
    metrics.unusableStateRecords.set(files.unusable?.size ?? 0);
    log.info({ producers: producers.length, schemas: schemaCount }, 'loaded the configuration');
  }

  /** To be called again whenever another of the snapshot's schemas has turned out to be broken. */
  reportBrokenFiles({ foldersInUse }: Snapshot): void {
    const { log, metrics } = this.telemetry;
    const alreadyLogged = new Set(this.status.brokenFiles?.map(({ file, message }) => `${file} ${message}`));
    const brokenFiles = brokenFilesIn(foldersInUse);
    for (const { file, message, usesLastGood } of brokenFiles) {
      const outcome = usesLastGood
        ? 'its last good version stays in use'
        : 'it has no good version to fall back on';
      if (!alreadyLogged.has(`${file} ${message}`))
        log.error({ file, reason: message }, `a file is broken; ${outcome}`);
    }
    metrics.brokenFiles.set(brokenFiles.length);
    if (alreadyLogged.size + brokenFiles.length > 0) this.#change({ brokenFiles });
  }

  reportSynced(): void {
    const { log, metrics } = this.telemetry;
    if (this.status.problem) log.info('the configuration is in sync again');
    metrics.configSyncedAt.setToCurrentTime();
    this.#change({ syncedAt: new Date(), problem: undefined });
  }

  reportKeptFiles(keptFiles: readonly KeptFile[]): void {
    const alreadyLogged = new Set(this.status.keptFiles?.map(({ file }) => file));
    for (const { file, message } of keptFiles)
      if (!alreadyLogged.has(file)) this.telemetry.log.warn({ file }, message);
    if (alreadyLogged.size + keptFiles.length > 0) this.#change({ keptFiles });
  }

  clearStateProblem(): void {
    if (this.status.stateProblem) this.#change({ stateProblem: undefined });
  }

  reportFailure(kind: 'problem' | 'stateProblem', error: unknown): void {
    const file = error instanceof ConfigError ? error.file : undefined;
    const message = messageOf(error);
    if (message !== this.status[kind]?.message) {
      const outcome = this.status.loadedAt ? 'the last good one stays in use' : 'the gateway is not ready';
      this.telemetry.log.error({ file, reason: message }, `the configuration cannot be loaded; ${outcome}`);
    }
    this.#change({ [kind]: { file, message } });
  }

  #change(change: Partial<SyncStatus>): void {
    this.status = { ...this.status, ...change };
    this.show(this.status);
  }
}
