import { Server as HttpsServer } from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import { createAdminApi } from '../../admin/admin-app.ts';
import { CONSOLE_ROOT } from '../../admin/paths.ts';
import { ConfigError } from '../../config/config-error.ts';
import { followServerCertificate } from '../../config/server-certificate.ts';
import { producerEnvironment, readSettings, type Variables } from '../../config/settings.ts';
import { snapshotOptionsFor } from '../../config/snapshot/snapshot.ts';
import { openSource } from '../../config/sources/open.ts';
import type { Applier } from '../../config/state/changes.ts';
import { OwnTopics } from '../../config/state/own-topics.ts';
import { APPLIED } from '../../config/state/state-record.ts';
import { ConfigSync } from '../../config/sync/sync.ts';
import { createApiServer, createMetricsServer, drain, listen } from '../../http/server.ts';
import { RateLimiter } from '../../intake/rate-limiter.ts';
import { ClusterIdProbe } from '../../kafka/client/cluster-id-probe.ts';
import { type Address, formatAddress } from '../../kafka/cluster-access.ts';
import { KafkaError } from '../../kafka/error-codes.ts';
import { SlackAlerts } from '../../telemetry/alerts.ts';
import { BoundedAudit } from '../../telemetry/audit.ts';
import type { Log } from '../../telemetry/log.ts';
import { Metrics } from '../../telemetry/metrics.ts';
import { nextStopSignal } from '../signals.ts';
import { AuditTrail } from './audit-trail.ts';
import { type Doors, LocalDoors, shutdownDelayAfter } from './doors.ts';
import { tuneHeap } from './heap.ts';
import { createProcessLog } from './process-log.ts';
import { Workers } from './workers.ts';

/**
 * Runs the gateway until SIGTERM or SIGINT, and returns when every request in progress has its answer.
 *
 * This process creates whatever an instance has only one of: the sync, the certificate, the rate limits, the alerts,
 * the audit trail, the admin API and the metrics port. The doors run here too, or in workers.
 */
export async function serve(variables: Variables): Promise<void> {
  tuneHeap();
  const settings = readSettings(variables);
  const log = createProcessLog(settings);
  const metrics = new Metrics().watchProcess();
  const mockBroker = settings.KAFKA_MOCK ? await startMock(log) : undefined;
  const options = { ...(await snapshotOptionsFor(settings, variables)), mockBroker };
  const source = await openSource(settings);

  const alerts = new SlackAlerts({ intervalMs: settings.SLACK_INTERVAL_MS, log, metrics });
  const ownTopics = new OwnTopics(settings, options, producerEnvironment(settings, log, metrics));
  const trail = new AuditTrail(ownTopics, { settings, log, metrics });
  const audit = new BoundedAudit(trail, metrics);
  const applier: Applier = { apply: (changes) => sync.apply(changes) };
  const services = {
    settings,
    log,
    metrics,
    alerts,
    audit,
    applier,
    mockBroker,
    rateLimits: new RateLimiter(),
    startedAt: new Date(),
  };
  const doors: Doors = settings.CLUSTER > 0 ? new Workers(services, trail) : new LocalDoors(services);
  const sync: ConfigSync = new ConfigSync(source, doors.config, {
    ...options,
    ownTopics,
    probe: new ClusterIdProbe(log),
    periodMs: settings.REMOTE_CONFIG_REFRESH_PERIOD,
    // Whoever sets a period has chosen when changes apply.
    watches: !variables.REMOTE_CONFIG_REFRESH_PERIOD?.trim(),
    log,
    metrics,
  });

  const admin = settings.ADMIN_API_KEY
    ? createAdminApi({
        settings,
        variables,
        sync,
        snapshotOptions: options,
        audit,
        log,
        doorHealth: () => doors.health(),
      })
    : undefined;
  const adminApp = admin?.app;
  let adminServer = adminApp && !settings.SSL ? createApiServer(adminApp, settings) : undefined;
  if (settings.SSL) {
    await followServerCertificate(settings, log, (certificate) => {
      doors.useCertificate(certificate);
      if (adminServer instanceof HttpsServer) adminServer.setSecureContext(certificate);
      else if (adminApp) adminServer = createApiServer(adminApp, settings, certificate);
    });
  }
  // From here on a request can be waiting for its answer, so a signal must not simply end the process.
  const stopSignal = nextStopSignal();
  const url = await doors.open();
  try {
    // Only a mistake in local files stops the start, since whoever is starting the gateway can mend that. A bucket or
    // Kafka may recover by itself, and applied resources can be mended only while the gateway runs.
    if (source.kind === 'local') {
      await sync.syncOnce().catch((error) => {
        if (
          !(error instanceof KafkaError || (error instanceof ConfigError && error.file?.startsWith(APPLIED)))
        )
          throw error;
      });
    }
    await doors.start();
  } catch (error) {
    await doors.drain('SIGINT');
    throw error;
  }

  const metricsServer = createMetricsServer(() => doors.collectMetrics());
  const metricsUrl = `${await listen(metricsServer, 'METRICS_PORT', settings)}/metrics`;
  const adminUrl = adminServer && (await listen(adminServer, 'ADMIN_PORT', settings));
  log.info(
    {
      url,
      metricsUrl,
      adminUrl,
      consoleUrl: adminUrl && `${adminUrl}${CONSOLE_ROOT}/`,
      version: settings.VERSION,
      workers: settings.CLUSTER || undefined,
    },
    'listening',
  );
  void sync.run();

  const signal = await stopSignal;
  const delayMs = shutdownDelayAfter(signal, settings);
  log.info({ signal, delayMs }, 'draining');
  const drainAdminApi = async (): Promise<void> => {
    await sleep(delayMs);
    // The sync stops only now. During the delay the gateway was still serving, and so had to hear of revocations and
    // cut-overs.
    sync.stop();
    await Promise.all([admin?.stop(), adminServer && drain(adminServer, settings.DELIVERY_TIMEOUT_MS)]);
  };
  await Promise.all([doors.drain(signal), drainAdminApi()]);
  await Promise.all([alerts.close(), trail.flush()]);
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
