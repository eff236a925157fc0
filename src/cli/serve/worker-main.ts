/** A worker's process. It serves what its primary sends, and reads no configuration by itself. */

import { createBirpc } from 'birpc';
import { readSettings } from '../../config/settings.ts';
import { buildSnapshot, type Snapshot, snapshotOptionsFor } from '../../config/snapshot/snapshot.ts';
import { BoundedAudit } from '../../telemetry/audit.ts';
import { Metrics } from '../../telemetry/metrics.ts';
import { nextStopSignal } from '../signals.ts';
import { LocalDoors } from './doors.ts';
import { withChanges } from './file-changes.ts';
import { tuneHeap } from './heap.ts';
import { createProcessLog } from './process-log.ts';
import { NO_TIMEOUT, type PrimaryApi, type WorkerApi } from './worker-protocol.ts';

tuneHeap();
const settings = readSettings(process.env);
const [, , mockPort] = process.argv;
const mockBroker = mockPort ? { host: '127.0.0.1', port: Number(mockPort) } : undefined;
const options = { ...(await snapshotOptionsFor(settings, process.env)), mockBroker };
const metrics = new Metrics().watchProcess();
let snapshot: Snapshot | undefined;

const api: WorkerApi = {
  async load(history) {
    for (const changes of history)
      snapshot = await buildSnapshot(withChanges(snapshot?.files, changes), options, snapshot);
    if (snapshot) await (await doors).config.use(snapshot);
  },
  show: async (status) => (await doors).config.show(status),
  useCertificate: async (certificate) => (await doors).useCertificate(certificate),
  open: async () => (await doors).open(),
  start: async (isFirstStart) => (await doors).start(isFirstStart),
  reportMetrics: () => metrics.registry.getMetricsAsJSON(),
  health: async () => (await doors).health(),
};

const primary = createBirpc<PrimaryApi, WorkerApi>(api, {
  post: (message) => process.send?.(message),
  on: (receive) => process.on('message', receive),
  eventNames: ['raise', 'record'],
  timeout: NO_TIMEOUT,
});

const doors: Promise<LocalDoors> = primary.join().then((startedAt) => {
  const log = createProcessLog(settings);
  return new LocalDoors({
    settings,
    log,
    metrics,
    startedAt,
    mockBroker,
    rateLimits: primary,
    alerts: primary,
    applier: primary,
    audit: new BoundedAudit(primary, metrics),
  });
});

const signal = await nextStopSignal();
await (await doors).drain(signal);
// Messages are sent in order, so once the channel has taken this empty one, it has taken the last alerts too.
process.send?.({}, () => process.exit());
