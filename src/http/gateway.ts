import type { Settings } from '../config/settings.ts';
import type { Snapshot } from '../config/snapshot.ts';
import type { ProducerPool } from '../kafka/producer/pool.ts';
import type { Log } from '../telemetry/log.ts';
import type { Metrics } from '../telemetry/metrics.ts';

/** What the routes are handed. */
export interface Gateway {
  readonly settings: Settings;
  readonly snapshot: Snapshot;
  readonly kafka: ProducerPool;
  readonly log: Log;
  readonly metrics: Metrics;
  readonly startedAt: Date;
  isDraining: boolean;
}
