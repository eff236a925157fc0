import { findProducer } from '../../access/find-producer.ts';
import type { HttpProducer } from '../../access/http-producer.ts';
import type { Settings } from '../../config/settings.ts';
import type { Snapshot, SnapshotOptions } from '../../config/snapshot/snapshot.ts';
import type { DoorHealth } from '../../config/sync/problems.ts';
import type { ConfigSync } from '../../config/sync/sync.ts';
import { Refusal } from '../../http/refusal.ts';
import type { Audit } from '../../telemetry/audit.ts';
import type { Log } from '../../telemetry/log.ts';

/** The parts of the running gateway that the console's routes use. */
export interface ConsoleServices {
  readonly settings: Settings;
  readonly sync: ConfigSync;
  readonly snapshotOptions: SnapshotOptions;
  readonly audit: Audit;
  readonly log: Log;
  /** Asks the HTTP server and the Kafka listeners for their health. The answer is a promise, since they may run in workers. */
  doorHealth(): Promise<DoorHealth>;
}

/** The configuration in force. Refuses the request with a 503 while there is none. */
export function requireSnapshot({ sync }: ConsoleServices): Snapshot {
  if (sync.snapshot) return sync.snapshot;
  const reason = sync.status.problem ? `: ${sync.status.problem.message}` : '';
  throw new Refusal('notReady', `no configuration has been loaded yet${reason}`, { retryAfterSeconds: 5 });
}

/** The producer that a route's `:name` stands for. */
export function producerIn(
  { producers }: Snapshot,
  { params }: { params: { name?: unknown } },
): HttpProducer {
  return findProducer(producers, String(params.name));
}
