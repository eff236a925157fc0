import type { Settings } from '../config/settings.ts';
import type { LiveConfig } from '../config/sync/live-config.ts';
import type { RateLimits } from '../intake/rate-limiter.ts';
import type { Address } from '../kafka/cluster-access.ts';
import type { Alerts } from '../telemetry/alerts.ts';
import type { Audit } from '../telemetry/audit.ts';
import type { Log } from '../telemetry/log.ts';
import type { Metrics } from '../telemetry/metrics.ts';

/** What the routes are handed. */
export interface Gateway {
  readonly settings: Settings;
  readonly config: LiveConfig;
  readonly rateLimits: RateLimits;
  readonly alerts: Alerts;
  readonly audit: Audit;
  readonly log: Log;
  readonly metrics: Metrics;
  readonly startedAt: Date;
  /** The port opens before local files have been read, for health checks. Other requests wait for this. */
  readonly started: Promise<void>;
  /** The address of the broker in memory, if KAFKA_MOCK is set. */
  readonly mockBroker: Address | undefined;
  /** The problems of the Kafka listener, for `/eventproxy/about`. */
  otherProblems(): readonly string[];
  isDraining: boolean;
}
