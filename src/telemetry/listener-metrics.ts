import { Counter, Gauge, type Registry } from 'prom-client';
import { TalliedCounter } from './tallied-counter.ts';

/** The Prometheus metrics of the Kafka listeners. */
export class ListenerMetrics {
  /** The listener's memory budgets, by kind. They are read at each scrape. */
  budgets: Readonly<Record<string, { readonly used: number }>> = {};
  readonly connections: Gauge;
  readonly closed: Counter;
  readonly requests: TalliedCounter;
  readonly bytes: TalliedCounter;
  readonly validations: TalliedCounter;
  readonly records: TalliedCounter;
  readonly undecided: Counter;
  readonly lostErrorRecords: Counter;
  readonly notOpen: Gauge;

  constructor(registry: Registry) {
    const options = (name: string, help: string, ...labelNames: string[]) => ({
      name: `eventproxy_listener_${name}`,
      help,
      labelNames,
      registers: [registry],
    });
    this.connections = new Gauge(options('connections', "Kafka clients' open connections", 'listener'));
    this.closed = new Counter(
      options('closed_connections_total', 'Connections that have ended, by why', 'listener', 'reason'),
    );
    this.requests = new TalliedCounter(
      options('requests_total', 'Requests from Kafka clients', 'listener', 'api'),
    );
    this.bytes = new TalliedCounter(
      options('bytes_total', 'Bytes received from and sent to Kafka clients', 'listener', 'direction'),
    );
    this.validations = new TalliedCounter(
      options(
        'validation_attempts_total',
        'Keys and values that were validated',
        'phase',
        'topic',
        'part',
        'result',
      ),
    );
    this.records = new TalliedCounter(
      options(
        'records_total',
        'Records that policies ran on, by what became of them',
        'phase',
        'topic',
        'outcome',
      ),
    );
    this.undecided = new Counter(
      options(
        'undecided_batches_total',
        'Batches that were held back since they could not be judged yet',
        'phase',
        'topic',
      ),
    );
    this.lostErrorRecords = new Counter(
      options('lost_copies_total', 'Records that could not be copied to their error topic', 'topic'),
    );
    this.notOpen = new Gauge({
      ...options('not_open', 'Listeners with a port that cannot be opened'),
      aggregator: 'max',
    });
    const buffered: Gauge = new Gauge({
      ...options('buffered_bytes', 'Bytes held for frames in progress', 'kind'),
      collect: () => {
        for (const [kind, { used }] of Object.entries(this.budgets)) buffered.set({ kind }, used);
      },
    });
  }
}
