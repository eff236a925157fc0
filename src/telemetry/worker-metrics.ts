import { AggregatorRegistry, type Registry } from 'prom-client';

export type MetricsReport = Awaited<ReturnType<Registry['getMetricsAsJSON']>>;

/**
 * Sums the workers' metrics. A dead worker's counts stay in the sum, because Prometheus would take a drop for a
 * restart from zero, and show the whole remaining count as a spike.
 */
export class WorkerMetrics<Worker> {
  readonly #latest = new Map<Worker, MetricsReport>();
  #retired: MetricsReport = [];

  update(worker: Worker, report: MetricsReport): void {
    this.#latest.set(worker, report);
  }

  retire(worker: Worker): void {
    // A dead worker's gauges are dropped, since a gauge describes the present. prom-client declares `type` as a numeric
    // enum, but gives a string.
    const counts = this.#latest.get(worker)?.filter(({ type }) => String(type) !== 'gauge') ?? [];
    this.#latest.delete(worker);
    // The cast is safe because the metrics of an aggregated registry carry their values, as a report's entries do.
    const merged = AggregatorRegistry.aggregate([this.#retired, counts]).getMetricsAsArray();
    this.#retired = merged as unknown as MetricsReport;
  }

  sum(primary: MetricsReport): Registry {
    return AggregatorRegistry.aggregate([primary, ...this.#latest.values(), this.#retired]);
  }
}
