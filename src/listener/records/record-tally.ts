import type { Finding } from '../../policy/engine.ts';
import type { Phase, PolicyContext } from '../../policy/policy.ts';
import { describeViolation } from '../../validation/failure.ts';
import type { Session } from '../stage.ts';
import { OUTCOMES, type Outcome, PARTS, RecordCounts } from './record-counts.ts';

export const MAX_DEBUG_LINES = 20;

/** Counts the policies' outcomes for one partition's records, and adds the counts to the metrics in one go. */
export class RecordTally {
  readonly context: PolicyContext;
  readonly counts = new RecordCounts();
  #debugLines = 0;

  /** `topic` must be a topic that exists. It becomes a metric label, and callers must not be able to invent labels. */
  constructor(
    private readonly session: Session,
    private readonly phase: Phase,
    topic: string,
    clientId: string | null,
  ) {
    this.context = {
      topic,
      principal: session.principal,
      clientId: clientId ?? '',
      onValidated: (part, isValid) => this.counts.countAttempt(part, isValid),
    };
  }

  countUndecided(): void {
    this.session.metrics.listener.undecided.inc({ phase: this.phase, topic: this.context.topic });
  }

  /**
   * Logs why a record failed if DEBUG is set, since some clients cannot show the reason. `place` is the record's index
   * in its batch when producing, and its offset when consuming.
   */
  logReason(outcome: Outcome, { policy, failure }: Finding, partition: number, place: number): void {
    const { log, settings } = this.session;
    if (!settings.DEBUG || this.#debugLines++ >= MAX_DEBUG_LINES) return;
    const { topic, principal } = this.context;
    const position = { [this.phase === 'produce' ? 'index' : 'offset']: place };
    const details = { errorType: failure.errorType, errors: failure.errors.map(describeViolation) };
    log.debug(
      { principal: principal.name, topic, partition, ...position, policy, ...details },
      `a record was ${outcome}`,
    );
  }

  publish(): void {
    const { phase, context, counts } = this;
    const { listener, flagged } = this.session.metrics;
    for (const outcome of OUTCOMES)
      if (counts.outcomes[outcome] > 0)
        listener.records.add([phase, context.topic, outcome], counts.outcomes[outcome]);
    for (const { policy, errorType, count } of counts.flags)
      flagged.inc({ policy, error_type: errorType }, count);
    for (const part of PARTS) {
      const { success, fail } = counts.attempts[part];
      if (success > 0) listener.validations.add([phase, context.topic, part, 'success'], success);
      if (fail > 0) listener.validations.add([phase, context.topic, part, 'fail'], fail);
    }
  }
}
