import { collectDefaultMetrics } from 'prom-client';
import { readLocalFiles } from '../config/local-source.ts';
import { readSettings, type Variables } from '../config/settings.ts';
import { buildSnapshot } from '../config/snapshot.ts';
import { createApp } from '../http/app.ts';
import type { Gateway } from '../http/gateway.ts';
import { createIngestServer, createMetricsServer, drain, listen } from '../http/server.ts';
import { ProducerPool } from '../kafka/producer/pool.ts';
import { createLog } from '../telemetry/log.ts';
import { Metrics } from '../telemetry/metrics.ts';

/** On top of the delivery timeout: time for a body that is still arriving, and for the replies to leave. */
const DRAIN_GRACE_MS = 5000;
const EVENT_LOOP_SAMPLE_MS = 100;

/** Runs the gateway until SIGTERM or SIGINT, and returns when every request in progress has its answer. */
export async function serve(variables: Variables): Promise<void> {
  const settings = readSettings(variables);
  const log = createLog(settings.DEBUG);
  const metrics = new Metrics();
  collectDefaultMetrics({ register: metrics.registry, eventLoopMonitoringPrecision: EVENT_LOOP_SAMPLE_MS });

  const files = await readLocalFiles(settings.CONFIG_DIR, settings.SCHEMAS_DIR);
  const snapshot = buildSnapshot(files, {
    variables,
    environment: settings.ENVIRONMENT,
    baseDir: settings.CONFIG_DIR,
  });
  for (const warning of snapshot.warnings) log.warn(warning);
  for (const { file, message } of snapshot.brokenSchemas) {
    log.error({ file, reason: message }, 'a schema is broken; its events will be rejected');
  }

  const kafka = await ProducerPool.start(snapshot.kafka, {
    maxBufferedBytes: settings.MAX_BUFFERED_BYTES,
    deliveryTimeoutMs: settings.DELIVERY_TIMEOUT_MS,
    log,
    metrics,
  });
  metrics.clusters = () => kafka.all;

  const gateway: Gateway = {
    settings,
    snapshot,
    kafka,
    log,
    metrics,
    startedAt: new Date(),
    isDraining: false,
  };
  const ingestServer = createIngestServer(createApp(gateway), settings);
  const metricsServer = createMetricsServer(metrics.registry);
  const stopSignal = nextStopSignal();
  try {
    const metricsUrl = `${await listen(metricsServer, 'METRICS_PORT', settings)}/metrics`;
    const url = await listen(ingestServer, 'PORT', settings);
    const loaded = { producers: snapshot.producers.length, schemas: snapshot.schemaCount };
    log.info({ url, metricsUrl, version: settings.VERSION, ...loaded }, 'listening');

    log.info({ signal: await stopSignal }, 'draining');
    gateway.isDraining = true;
    await drain(ingestServer, settings.DELIVERY_TIMEOUT_MS + DRAIN_GRACE_MS);
    log.info('stopped');
  } finally {
    kafka.close();
    metricsServer.close().closeAllConnections();
  }
}

/** Further signals are ignored: a terminal and a wrapper script often both send one, and the drain is bounded. */
function nextStopSignal(): Promise<NodeJS.Signals> {
  return new Promise((resolve) => process.on('SIGTERM', resolve).on('SIGINT', resolve));
}
