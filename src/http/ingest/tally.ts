import { UNKNOWN_NAME } from '../../config/producers/http-producer.ts';
import type { Metrics } from '../../telemetry/metrics.ts';
import { labelOf } from '../../validation/failure.ts';
import type { JudgedEvent } from './judged-event.ts';

type Outcome = 'stored' | 'rejected' | 'diverted' | 'unconfirmed';

/** Adds a batch to the metrics, with one update for each kind of event in it and not one for each event. */
export function tally(events: readonly JudgedEvent[], producer: string, metrics: Metrics): void {
  const groups = new Map<string, { name: string; outcome: Outcome; errorType: string; count: number }>();
  for (const event of events) {
    const name = event.knownName ?? UNKNOWN_NAME;
    const outcome = outcomeOf(event);
    const errorType = event.rejection ? labelOf(event.rejection.failure) : '';
    const id = outcome === 'stored' ? name : `/${outcome}/${errorType}/${name}`;
    const group = groups.get(id);
    if (group) group.count++;
    else groups.set(id, { name, outcome, errorType, count: 1 });

    if (event.extractorProblem)
      metrics.extractorFailures.inc({ producer, reason: event.extractorProblem.reason });
    if (outcome !== 'stored') continue;
    for (const { policy, failure } of event.flags)
      metrics.flagged.inc({ policy, error_type: labelOf(failure) });
  }

  metrics.batchEvents.observe({ producer }, events.length);
  for (const { name, outcome, errorType, count } of groups.values()) {
    metrics.events.inc({ producer, name, outcome, error_type: errorType }, count);
  }
}

function outcomeOf({ rejection, unconfirmed }: JudgedEvent): Outcome {
  if (unconfirmed !== undefined) return 'unconfirmed';
  if (!rejection) return 'stored';
  return rejection.isSilent ? 'diverted' : 'rejected';
}
