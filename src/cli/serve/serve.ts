import { followServerCertificate } from '../../config/server-certificate.ts';
import { readSettings, type Variables } from '../../config/settings.ts';
import { snapshotOptionsFor } from '../../config/snapshot.ts';
import { openSource } from '../../config/sources/open.ts';
import { ConfigSync } from '../../config/sync.ts';
import { RateLimiter } from '../../http/ingest/rate-limiter.ts';
import { createMetricsServer, listen } from '../../http/server.ts';
import { type Address, formatAddress } from '../../kafka/cluster-access.ts';
import { SlackAlerts } from '../../telemetry/alerts.ts';
import { createLog, type Log } from '../../telemetry/log.ts';
import { Metrics } from '../../telemetry/metrics.ts';
import { nextStopSignal } from '../signals.ts';
import { type Doors, LocalDoors } from './doors.ts';
import { Workers } from './workers.ts';

/**
 * Runs the gateway until SIGTERM or SIGINT, and returns when every request in progress has its answer.
 * What an instance has only one of is here: the sync, the certificate, the rate limits, the alerts and the metrics port.
 */
export async function serve(variables: Variables): Promise<void> {
  const settings = readSettings(variables);
  const log = createLog(settings.DEBUG);
  const metrics = new Metrics().watchProcess();
  const mockBroker = settings.KAFKA_MOCK ? await startMock(log) : undefined;
  const options = { ...(await snapshotOptionsFor(settings, variables)), mockBroker };
  const source = await openSource(settings);

  const alerts = new SlackAlerts({ intervalMs: settings.SLACK_INTERVAL_MS, log, metrics });
  const services = {
    settings,
    log,
    metrics,
    alerts,
    mockBroker,
    rateLimits: new RateLimiter(),
    startedAt: new Date(),
  };
  const doors: Doors = settings.CLUSTER > 0 ? new Workers(services) : new LocalDoors(services);
  if (settings.SSL)
    await followServerCertificate(settings, log, (certificate) => doors.useCertificate(certificate));
  const periodMs = settings.REMOTE_CONFIG_REFRESH_PERIOD;
  const sync = new ConfigSync(source, doors.config, { ...options, periodMs, log, metrics });
  // A bucket may come right by itself. A mistake in local files is for whoever is starting the gateway.
  if (source.kind === 'local') await sync.syncOnce();

  const stopSignal = nextStopSignal();
  const metricsServer = createMetricsServer(() => doors.collectMetrics());
  const metricsUrl = `${await listen(metricsServer, 'METRICS_PORT', settings)}/metrics`;
  const url = await doors.open();
  log.info(
    { url, metricsUrl, version: settings.VERSION, workers: settings.CLUSTER || undefined },
    'listening',
  );
  void sync.run();

  log.info({ signal: await stopSignal }, 'draining');
  sync.stop();
  await doors.drain();
  await alerts.close();
  log.info('stopped');
}

async function startMock(log: Log): Promise<Address> {
  const { startMockBroker } = await import('../../mock/server.ts');
  const address = await startMockBroker();
  log.warn(
    { address: formatAddress(address) },
    'KAFKA_MOCK: records go to an in-memory broker, and are lost on exit. It is only for trying things out',
  );
  return address;
}
