import { setImmediate as nextTurn } from 'node:timers/promises';
import { messageOf } from '../../telemetry/log.ts';
import { TIME_SLICE_MS } from '../../work/turns.ts';
import type { Classified } from '../failure.ts';
import { TimeLimitError, withTimeLimit } from '../time-limits.ts';
import { type Answer, type Extract, loadExtractorScript, type Question } from './extractor-script.ts';
import { ScriptError } from './sandbox.ts';

const TIME_LIMIT_MS = 250;
const BATCH_LIMIT_MS = 2000;
/**
 * A call that takes longer than this is paid for from an allowance. The allowance grows back by a share of the time
 * that passes.
 */
const SLOW_CALL_MS = 2;
const ALLOWANCE_MS = 1000;
const ALLOWED_SHARE = 0.05;
const PAUSED = { problem: { reason: 'paused', detail: 'it is paused for having been slow' } };

export type Outcome = Partial<Answer> & Pick<Classified, 'problem'>;

/** One batch's questions. */
interface Job {
  readonly questions: readonly Question[];
  readonly outcomes: Outcome[];
  readonly deadline: number;
  resolve(outcomes: Outcome[]): void;
}

/** Puts questions to an extractor script, within the time that it is allowed. */
export class ScriptRunner {
  #jobs: Job[] = [];
  #allowanceMs = ALLOWANCE_MS;
  #allowanceAt = performance.now();

  /** Throws if the script cannot be used. */
  static async start(source: string): Promise<ScriptRunner> {
    return new ScriptRunner(source, await loadExtractorScript(source));
  }

  private constructor(
    private readonly source: string,
    /** Undefined from the moment that a time or memory limit has ruined the sandbox, until there is a new one. */
    private extract: Extract | undefined,
  ) {}

  /** Answers in the same order, and never rejects. */
  ask(questions: readonly Question[]): Promise<Outcome[]> {
    return new Promise((resolve) => {
      const job = { questions, outcomes: [], deadline: performance.now() + BATCH_LIMIT_MS, resolve };
      if (this.#jobs.push(job) === 1) void this.#work();
    });
  }

  /**
   * Works through the jobs in slices. Each slice waits for its turn, so that all batches that arrive meanwhile share
   * the slice.
   */
  async #work(): Promise<void> {
    while (this.#jobs.length > 0) {
      await nextTurn();
      if (!this.extract && this.#hasAllowance()) await this.#restart();
      const extract = this.#hasAllowance() ? this.extract : undefined;
      for (const job of this.#jobs)
        if (!extract || performance.now() > job.deadline) while (!isDone(job)) job.outcomes.push(PAUSED);
      if (extract) this.#runSlice(extract);

      for (const job of this.#jobs) if (isDone(job)) job.resolve(job.outcomes);
      // A job that the slice did not finish goes to the back, so that a large batch holds up no small one.
      const [unfinished, ...others] = this.#jobs.filter((job) => !isDone(job));
      this.#jobs = unfinished ? [...others, unfinished] : [];
    }
  }

  /** One time limit serves a whole slice, since setting it up costs as much as several calls. */
  #runSlice(extract: Extract): void {
    let callStart = performance.now();
    const sliceEnd = callStart + TIME_SLICE_MS;
    let beingAsked: { readonly job: Job; readonly position: number } | undefined;
    try {
      withTimeLimit(TIME_LIMIT_MS, () => {
        for (const job of this.#jobs) {
          while (!isDone(job) && callStart < sliceEnd) {
            beingAsked = { job, position: job.outcomes.length };
            job.outcomes.push(outcomeOf(extract, job.questions[job.outcomes.length] as Question));
            callStart = this.#charge(callStart);
          }
        }
      });
    } catch (error) {
      this.#charge(callStart);
      this.extract = undefined;
      const reason = error instanceof TimeLimitError ? 'timeLimit' : 'memoryLimit';
      const problem = { reason, detail: messageOf(error) };
      // The time can run out just after a slow call has answered, and the next question is not to blame for that.
      const job = beingAsked?.job ?? this.#jobs.find((each) => !isDone(each));
      if (job && job.outcomes.length === (beingAsked?.position ?? job.outcomes.length))
        job.outcomes.push({ problem });
    }
  }

  async #restart(): Promise<void> {
    const start = performance.now();
    this.extract = await loadExtractorScript(this.source).catch(() => undefined);
    this.#charge(start);
  }

  /** Charges a slow call to the allowance, and returns the present time. */
  #charge(start: number): number {
    const now = performance.now();
    if (now - start > SLOW_CALL_MS) this.#allowanceMs -= now - start;
    return now;
  }

  #hasAllowance(): boolean {
    const now = performance.now();
    this.#allowanceMs = Math.min(ALLOWANCE_MS, this.#allowanceMs + (now - this.#allowanceAt) * ALLOWED_SHARE);
    this.#allowanceAt = now;
    return this.#allowanceMs > 0;
  }
}

function isDone({ questions, outcomes }: Job): boolean {
  return outcomes.length === questions.length;
}

/**
 * Asks one question. An error in the script is an ordinary outcome, since scripts see invalid events. This throws only
 * if the sandbox is ruined.
 */
function outcomeOf(extract: Extract, question: Question): Outcome {
  try {
    return extract(question);
  } catch (error) {
    if (!(error instanceof ScriptError) || error.problem === 'memoryLimit') throw error;
    return { problem: { reason: error.problem, detail: error.message } };
  }
}
