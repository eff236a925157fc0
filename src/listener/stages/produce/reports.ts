/** Who else hears of a batch's rejected and flagged records. */

import { isErrorEvent } from '../../../config/producers/http-producer.ts';
import { alertOf } from '../../../config/producers/producer-alerts.ts';
import { groupBy } from '../../../kafka/group-by.ts';
import { classifyFailures, labelOf } from '../../../validation/failure.ts';
import type { Session } from '../../stage.ts';
import type { Offender } from './judge-batch.ts';

/** Once for a batch, by its first offender. */
export function auditOutcome(
  action: string,
  offenders: readonly Offender[],
  topic: string,
  { audit }: Session,
): void {
  const [first] = offenders;
  if (first)
    audit.record({
      type: 'policyOutcome',
      api: 'Produce',
      policy: first.policy,
      action,
      topic,
      reason: labelOf(first.failure),
      records: offenders.length,
    });
}

/** Gives them their producers' own error types, and raises those producers' alerts. */
export async function classifyAndAlert(
  rejected: readonly Offender[],
  { alerts, metrics }: Session,
): Promise<void> {
  const events = rejected.flatMap((offender) => {
    const { failure, record } = offender;
    return failure.classifier ? { offender, failure, bytes: record.value as Buffer } : [];
  });
  for (const [{ offender }, { failure, problem }] of await classifyFailures(events)) {
    offender.failure = failure;
    if (problem)
      metrics.extractorFailures.inc({
        producer: offender.owner?.principal.name ?? '',
        reason: problem.reason,
      });
  }
  const alarming = rejected.filter(({ failure }) => !isErrorEvent(failure));
  for (const [owner, own] of groupBy(alarming, (offender) => offender.owner))
    if (owner) alertOf(own, owner, alerts);
}
