/**
 * `telemetry/` is how the gateway reports on itself. This file and `listener-metrics.ts` declare the Prometheus
 * metrics, and `worker-metrics.ts` sums them over worker processes. `log.ts` makes the log, `alerts.ts` posts
 * rejected events to Slack in the format of `slack-message.ts`, and `audit.ts` has the audit trail.
 */
import { Counter, collectDefaultMetrics, exponentialBuckets, Gauge, Histogram, Registry } from 'prom-client';
import { ListenerMetrics } from './listener-metrics.ts';
import { TalliedCounter } from './tallied-counter.ts';

const SECONDS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15];
const EVENT_LOOP_SAMPLE_MS = 100;

export interface ClusterState {
  readonly name: string;
  readonly isReady: boolean;
  readonly bufferedBytes: number;
}

/** Every label value comes from the configuration or from this code, so callers cannot add series. */
export class Metrics {
  readonly registry = new Registry();
  readonly listener = new ListenerMetrics(this.registry);
  /** Returns the current clusters. It is called at each scrape. */
  clusters: () => Iterable<ClusterState> = () => [];

  readonly events = new TalliedCounter({
    name: 'eventproxy_events_total',
    help: "Events for the producers' topics, from HTTP and from Kafka clients, by what became of them",
    labelNames: ['producer', 'name', 'outcome', 'error_type'],
    registers: [this.registry],
  });

  readonly outcomes = new TalliedCounter({
    name: 'eventproxy_event_outcomes_total',
    help: 'The events of eventproxy_events_total, in series that exist before their first event, for alerts',
    labelNames: ['producer', 'outcome'],
    registers: [this.registry],
  });

  readonly apiKeyRequests = new TalliedCounter({
    name: 'eventproxy_api_key_requests_total',
    help: "Requests with a producer's API key, by the key's position among the entries of that name",
    labelNames: ['producer', 'entry'],
    registers: [this.registry],
  });

  readonly flagged = new Counter({
    name: 'eventproxy_flagged_records_total',
    help: 'Records that failed a policy which marks or audits, and were let through',
    labelNames: ['policy', 'error_type'],
    registers: [this.registry],
  });

  readonly copies = new Counter({
    name: 'eventproxy_copied_records_total',
    help: 'Records that a copy policy has stored in a further topic',
    labelNames: ['topic'],
    registers: [this.registry],
  });

  readonly requestSeconds = new Histogram({
    name: 'eventproxy_request_duration_seconds',
    help: 'Time from the first header of a batch to its reply',
    labelNames: ['route', 'status'],
    buckets: SECONDS,
    registers: [this.registry],
  });

  readonly batchEvents = new Histogram({
    name: 'eventproxy_batch_events',
    help: 'Events in a batch sent to /track',
    labelNames: ['producer'],
    buckets: exponentialBuckets(1, 4, 8),
    registers: [this.registry],
  });

  readonly kafkaSeconds = new Histogram({
    name: 'eventproxy_kafka_request_duration_seconds',
    help: 'Time that a broker took to answer a produce request',
    labelNames: ['cluster'],
    buckets: SECONDS,
    registers: [this.registry],
  });

  readonly kafkaErrors = new Counter({
    name: 'eventproxy_kafka_errors_total',
    help: 'Failed attempts to write to Kafka, those that were retried included',
    labelNames: ['cluster', 'error'],
    registers: [this.registry],
  });

  readonly kafkaThrottled = new Counter({
    name: 'eventproxy_kafka_throttled_seconds_total',
    help: "Time for which brokers have made the gateway's own writes wait, since it was over a quota",
    labelNames: ['cluster'],
    registers: [this.registry],
  });

  readonly configSyncs = new Counter({
    name: 'eventproxy_config_syncs_total',
    help: 'Syncs of the configuration, by how they ended',
    labelNames: ['result'],
    registers: [this.registry],
  });

  readonly configSyncedAt = new Gauge({
    name: 'eventproxy_config_synced_timestamp_seconds',
    help: 'When a sync last succeeded; 0 before the first',
    registers: [this.registry],
  });

  readonly unusableStateRecords = new Gauge({
    name: 'eventproxy_unusable_state_records',
    help: 'Records in the state topic that this instance cannot use',
    registers: [this.registry],
  });

  readonly brokenFiles = new Gauge({
    name: 'eventproxy_broken_files',
    help: 'Schemas and extractors whose newest version cannot be loaded',
    registers: [this.registry],
  });

  readonly extractorFailures = new Counter({
    name: 'eventproxy_extractor_failures_total',
    help: 'Rejected events to which ErrorTypeExtractor.js failed to give a type',
    labelNames: ['producer', 'reason'],
    registers: [this.registry],
  });

  readonly alerts = new Counter({
    name: 'eventproxy_slack_posts_total',
    help: 'Attempts to post an alert to Slack',
    labelNames: ['result'],
    registers: [this.registry],
  });

  readonly auditEvents = new Counter({
    name: 'eventproxy_audit_events_total',
    help: 'Audit events, those that were dropped in a flood included',
    labelNames: ['type'],
    registers: [this.registry],
  });

  readonly auditUnstored = new Counter({
    name: 'eventproxy_audit_unstored_total',
    help: 'Audit events that reached the log but not AUDIT_TOPIC',
    registers: [this.registry],
  });

  readonly workerRestarts = new Counter({
    name: 'eventproxy_worker_restarts_total',
    help: 'Workers that ended unasked and were replaced',
    registers: [this.registry],
  });

  constructor() {
    // These series start at 0, because Prometheus misses the first increase of a series that only appears with that
    // increase.
    for (const result of ['changed', 'unchanged', 'invalid', 'unreachable'])
      this.configSyncs.inc({ result }, 0);
    for (const result of ['sent', 'failed']) this.alerts.inc({ result }, 0);
    this.#perCluster(
      'eventproxy_buffered_bytes',
      'Bytes held for batches in progress',
      'sum',
      (cluster) => cluster.bufferedBytes,
    );
    this.#perCluster('eventproxy_kafka_ready', '1 while the cluster can be written to', 'min', (cluster) =>
      Number(cluster.isReady),
    );
  }

  /** Adds Node's own metrics. */
  watchProcess(): this {
    collectDefaultMetrics({ register: this.registry, eventLoopMonitoringPrecision: EVENT_LOOP_SAMPLE_MS });
    return this;
  }

  /** Declares a gauge with one value for each cluster. `aggregator` says how the workers' values are combined. */
  #perCluster(
    name: string,
    help: string,
    aggregator: 'sum' | 'min',
    read: (cluster: ClusterState) => number,
  ): void {
    const gauge: Gauge = new Gauge({
      name,
      help,
      aggregator,
      labelNames: ['cluster'],
      registers: [this.registry],
      collect: () => {
        gauge.reset();
        for (const cluster of this.clusters()) gauge.set({ cluster: cluster.name }, read(cluster));
      },
    });
  }
}
