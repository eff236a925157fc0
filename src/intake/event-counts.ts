import { type HttpProducer, isErrorEvent } from '../access/http-producer.ts';
import type { Metrics } from '../telemetry/metrics.ts';
import { labelOf } from '../validation/failure.ts';
import type { JudgedRecord } from './judged-record.ts';

/** Stands for the name of an event that has no schema, since a caller's text may not become a label. */
export const UNKNOWN_NAME = 'unknown';

const OUTCOMES = ['stored', 'rejected', 'diverted', 'unconfirmed'] as const;

export interface EventCount {
  readonly labels: readonly [producer: string, name: string, outcome: string, errorType: string];
  count: number;
}

/** Sums up the producers' events in a batch, so that the metrics take one update for each kind and not for each event. */
export function countEvents(records: readonly JudgedRecord[]): EventCount[] {
  const all: EventCount[] = [];
  const byProducer = new Map<HttpProducer, Map<string, EventCount>>();
  let previous: { record: JudgedRecord; counted: EventCount } | undefined;
  for (const record of records) {
    const { producer, knownName: name = UNKNOWN_NAME, rejection } = record;
    if (!producer) continue;
    if (previous && isStoredAlike(record, previous.record)) {
      previous.counted.count++;
      continue;
    }
    const outcome = outcomeOf(record);
    const errorType = rejection ? labelOf(rejection.failure) : '';
    const kind = outcome === 'stored' ? name : `/${outcome}/${errorType}/${name}`;
    const counts = byProducer.get(producer) ?? new Map<string, EventCount>();
    let counted = counts.get(kind);
    if (!counted) {
      counted = { labels: [producer.principal.name, name, outcome, errorType], count: 0 };
      byProducer.set(producer, counts.set(kind, counted));
      all.push(counted);
    }
    counted.count++;
    if (outcome === 'stored') previous = { record, counted };
  }
  return all;
}

function isStoredAlike(record: JudgedRecord, stored: JudgedRecord): boolean {
  return (
    record.producer === stored.producer &&
    record.knownName === stored.knownName &&
    outcomeOf(record) === 'stored'
  );
}

export function publishCounts(counts: readonly EventCount[], metrics: Metrics): void {
  for (const { labels, count } of counts) {
    const [producer, , outcome] = labels;
    metrics.events.add(labels, count);
    metrics.outcomes.add([producer, outcome], count);
  }
}

/** Counts a request that came with a producer's API key, so that an operator can see when an old key is out of use. */
export function countKeyUse({ principal, entryNumber }: HttpProducer, metrics: Metrics, count = 1): void {
  metrics.apiKeyRequests.add([principal.name, String(entryNumber)], count);
}

/** Starts the producers' series at 0. Prometheus misses the first increase of a series that only appears with it. */
export function startCountsAtZero(producers: readonly HttpProducer[], metrics: Metrics): void {
  for (const producer of producers) {
    countKeyUse(producer, metrics, 0);
    for (const outcome of OUTCOMES) metrics.outcomes.add([producer.principal.name, outcome], 0);
  }
}

function outcomeOf({ rejection, unconfirmed }: JudgedRecord): (typeof OUTCOMES)[number] {
  if (unconfirmed !== undefined) return 'unconfirmed';
  if (!rejection) return 'stored';
  return isErrorEvent(rejection.failure) ? 'diverted' : 'rejected';
}
