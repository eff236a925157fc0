import type { Finding } from '../../policy/engine.ts';
import type { Part } from '../../policy/policy.ts';
import { labelOf } from '../../validation/failure.ts';

export const OUTCOMES = ['passed', 'flagged', 'rejected', 'skipped'] as const;
export const PARTS = ['key', 'value'] as const;

export type Outcome = (typeof OUTCOMES)[number];

/**
 * Counts the outcomes of running policies over some records. The counts refer to no caller, so they can be kept with a
 * batch that has been judged.
 */
export class RecordCounts {
  readonly outcomes: Record<Outcome, number> = { passed: 0, flagged: 0, rejected: 0, skipped: 0 };
  readonly attempts = { key: { success: 0, fail: 0 }, value: { success: 0, fail: 0 } };
  /** Counts only flags on records that go to a consumer. `intake/` counts the flags on records that go to a topic. */
  readonly flags: { readonly policy: string; readonly errorType: string; count: number }[] = [];

  countAttempt(part: Part, isValid: boolean): void {
    const results = part === 'key' ? this.attempts.key : this.attempts.value;
    if (isValid) results.success++;
    else results.fail++;
  }

  countFlag({ policy, failure }: Finding): void {
    this.#countFlags(policy, labelOf(failure), 1);
  }

  add({ outcomes, attempts, flags }: RecordCounts): void {
    for (const outcome of OUTCOMES) this.outcomes[outcome] += outcomes[outcome];
    for (const part of PARTS) {
      this.attempts[part].success += attempts[part].success;
      this.attempts[part].fail += attempts[part].fail;
    }
    for (const { policy, errorType, count } of flags) this.#countFlags(policy, errorType, count);
  }

  #countFlags(policy: string, errorType: string, count: number): void {
    const known = this.flags.find((each) => each.policy === policy && each.errorType === errorType);
    if (known) known.count += count;
    else this.flags.push({ policy, errorType, count });
  }
}
