import type { Alerts } from '../../telemetry/alerts.ts';
import type { AlertGroup } from '../../telemetry/slack-message.ts';
import { describeViolation, excerpt, type Failure } from '../../validation/failure.ts';
import { type HttpProducer, UNKNOWN_NAME } from './http-producer.ts';

export interface RejectedEvent {
  readonly eventId: string;
  /** Undefined unless the configuration knows the name. */
  readonly knownName: string | undefined;
  readonly failure: Failure;
}

/** Raises one alert for a batch's rejected events, as the producer's settings ask. */
export function alertOf(
  events: Iterable<RejectedEvent>,
  { slack, principal }: HttpProducer,
  alerts: Alerts,
): void {
  if (!slack) return;
  const groups = new Map<string, AlertGroup & { count: number }>();
  for (const { eventId, knownName: event = UNKNOWN_NAME, failure } of events) {
    const { errorType, errors, summary } = failure;
    if (slack.excluded.has(errorType) || slack.excluded.has(event)) continue;

    const id = `${event}/${errorType}`;
    const group = groups.get(id);
    if (group) {
      group.count++;
    } else {
      const problem = errors[0] ? describeViolation(errors[0]) : summary;
      const example = eventId ? `${problem} (event ${excerpt(eventId)})` : problem;
      groups.set(id, { producer: principal.name, event, errorType, count: 1, example });
    }
  }
  if (groups.size > 0) alerts.raise(slack.webhook, [...groups.values()]);
}
