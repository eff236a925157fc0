import { Counter, exponentialBuckets, Gauge, Histogram, Registry } from 'prom-client';

const SECONDS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15];

export interface ClusterState {
  readonly name: string;
  readonly isReady: boolean;
  readonly bufferedBytes: number;
}

/** Every label value comes from the configuration or from this code, so callers cannot add series. */
export class Metrics {
  readonly registry = new Registry();
  /** Read at each scrape. */
  clusters: () => Iterable<ClusterState> = () => [];

  readonly events = new Counter({
    name: 'eventproxy_events_total',
    help: 'Events sent to /track, by what became of them',
    labelNames: ['producer', 'name', 'outcome', 'error_type'],
    registers: [this.registry],
  });

  readonly flagged = new Counter({
    name: 'eventproxy_flagged_records_total',
    help: 'Records that failed a policy which marks or audits, and were let through',
    labelNames: ['policy', 'error_type'],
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

  constructor() {
    this.#perCluster(
      'eventproxy_buffered_bytes',
      'Bytes held for batches in progress',
      (cluster) => cluster.bufferedBytes,
    );
    this.#perCluster('eventproxy_kafka_ready', '1 while the cluster can be written to', (cluster) =>
      Number(cluster.isReady),
    );
  }

  #perCluster(name: string, help: string, read: (cluster: ClusterState) => number): void {
    const gauge: Gauge = new Gauge({
      name,
      help,
      labelNames: ['cluster'],
      registers: [this.registry],
      collect: () => {
        gauge.reset();
        for (const cluster of this.clusters()) gauge.set({ cluster: cluster.name }, read(cluster));
      },
    });
  }
}
