import type { ServerCertificate } from '../../config/server-certificate.ts';
import type { Applier } from '../../config/state/changes.ts';
import type { DoorHealth } from '../../config/sync/problems.ts';
import type { SyncStatus } from '../../config/sync/status.ts';
import type { RateLimits } from '../../intake/rate-limiter.ts';
import type { Alerts } from '../../telemetry/alerts.ts';
import type { Audit } from '../../telemetry/audit.ts';
import type { MetricsReport } from '../../telemetry/worker-metrics.ts';
import type { FileChanges } from './file-changes.ts';

/** What a primary asks of a worker. To stop a worker, the primary sends a signal instead. */
export interface WorkerApi {
  /** The worker applies each change to its files and builds a snapshot after each. It serves the last snapshot. */
  load(history: readonly FileChanges[]): Promise<void>;
  show(status: SyncStatus): void;
  useCertificate(certificate: ServerCertificate): void;
  open(): Promise<string>;
  /** A listener's port that is busy fails only the first start, not a replacement's. */
  start(isFirstStart: boolean): Promise<void>;
  reportMetrics(): Promise<MetricsReport>;
  health(): Promise<DoorHealth>;
}

/** What a worker asks of its primary. */
export interface PrimaryApi extends RateLimits, Alerts, Audit, Applier {
  /** A worker calls this once it is ready for messages. Returns the time when the instance started. */
  join(): Date;
}

/** A process that has gone is noticed by its exit, so calls need no timers. */
export const NO_TIMEOUT = -1;
