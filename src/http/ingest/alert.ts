import type { HttpProducer } from '../../config/http-producer.ts';
import type { Alerts } from '../../telemetry/alerts.ts';
import type { AlertGroup } from '../../telemetry/slack-message.ts';
import { describeViolation, excerpt } from '../../validation/failure.ts';
import type { JudgedEvent } from './judged-event.ts';
import { UNKNOWN_NAME } from './tally.ts';

/** Raises an alert for the rejected events that reached the error topic. The others will be sent again. */
export function alertOf(
  events: readonly JudgedEvent[],
  { slack, principal }: HttpProducer,
  alerts: Alerts,
): void {
  if (!slack) return;
  const groups = new Map<string, AlertGroup & { count: number }>();
  for (const { eventId, knownName: event = UNKNOWN_NAME, rejection, unconfirmed } of events) {
    if (!rejection || rejection.isSilent || unconfirmed) continue;
    const { errorType, errors, summary } = rejection.failure;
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
