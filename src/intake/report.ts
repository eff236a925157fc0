/** Tells everybody but the sender of a batch's rejected and flagged records: metrics, Slack, the audit trail and the log. */
import type { Alerts } from '../telemetry/alerts.ts';
import type { Audit } from '../telemetry/audit.ts';
import type { Log } from '../telemetry/log.ts';
import type { Metrics } from '../telemetry/metrics.ts';
import { BROKEN_SCHEMA, labelOf } from '../validation/failure.ts';
import { raiseAlerts } from './alerts.ts';
import { type JudgedRecord, type Rejection, rejectionOf } from './judged-record.ts';

export interface Observers {
  readonly metrics: Metrics;
  readonly alerts: Alerts;
  /** The audit trail, which already knows who sent the batch and adds that to each event. */
  readonly audit: Audit;
  /** This log is throttled, since a caller can cause its lines at will. */
  readonly log: Log;
}

/** `topic` is the sender's name for the batch's topic, where the batch has just one. */
export function reportProblems(records: readonly JudgedRecord[], observers: Observers, topic?: string): void {
  const { metrics, alerts } = observers;
  const rejected: JudgedRecord[] = [];
  const flags: Rejection[] = [];
  for (const record of records) {
    const { producer, extractorProblem, rejection, unconfirmed } = record;
    if (extractorProblem)
      metrics.extractorFailures.inc({
        producer: producer?.principal.name ?? '',
        reason: extractorProblem.reason,
      });
    // An unconfirmed record will be sent again, and is reported then.
    if (unconfirmed !== undefined) continue;
    if (rejection) rejected.push(record);
    else
      for (const flag of record.flags)
        flags.push(
          rejectionOf(
            flag,
            record.writes.map((write) => write.topic),
          ),
        );
  }

  for (const { policy, failure } of flags) metrics.flagged.inc({ policy, error_type: labelOf(failure) });
  if (rejected.length + flags.length === 0) return;
  raiseAlerts(rejected, alerts);
  noteOutcome(
    'BLOCK',
    rejected.map(({ rejection }) => rejection as Rejection),
    observers,
    topic,
  );
  noteOutcome('INFO', flags, observers, topic);
}

/** Writes one audit event for the whole batch, with the first finding as the example. */
function noteOutcome(
  action: 'BLOCK' | 'INFO',
  findings: readonly Rejection[],
  { audit, log }: Observers,
  given?: string,
): void {
  const [first] = findings;
  if (!first) return;
  const { policy, failure, topics } = first;
  const topic = given ?? topics.join();
  audit.record({
    type: 'policyOutcome',
    policy,
    action,
    topic,
    reason: labelOf(failure),
    records: findings.length,
  });

  const unchecked = findings.find((each) => each.failure.errorType === BROKEN_SCHEMA);
  if (unchecked)
    log.warn(
      { topic, policy: unchecked.policy, reason: unchecked.failure.errors[0]?.notification },
      `a record was ${action === 'BLOCK' ? 'rejected' : 'flagged'} for want of a usable schema`,
    );
}
