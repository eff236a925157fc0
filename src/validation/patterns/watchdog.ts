import { verdictHoldsOnlyNow } from '../expiry.ts';
import { TimeLimitError, withTimeLimit } from '../time-limits.ts';

const TIME_LIMITS_MS = { backtracking: 100, linear: 400 };
/** The work that a task may do without the watchdog, in steps of the linear engine. It takes a few milliseconds. */
const UNWATCHED_WORK = 500_000;

const NEEDS_WATCHDOG = new Error('this needs the watchdog');

/** Which attempt at a task is running: the first has no watchdog, and the others are named for their engine. */
let attempt: 'unwatched' | 'backtracking' | 'linear' | undefined;
let workDone = 0;

/**
 * To be called before work that grows faster than its input, or may not end. Once a task has announced too much,
 * `runBounded` starts it again under the watchdog.
 */
export function announceWork(amount: number): void {
  if (attempt !== 'unwatched') return;
  workDone += amount;
  if (workDone > UNWATCHED_WORK) throw NEEDS_WATCHDOG;
}

export function prefersBacktracking(): boolean {
  return attempt === 'backtracking';
}

/**
 * Runs a task that has no side effects, or throws a TimeLimitError. The usual task runs with no timer, and so at no
 * extra cost. If the task announces much work, the whole task is run again under one time limit, however many patterns
 * it matches.
 */
export function runBounded<Input, Output>(task: (input: Input) => Output, input: Input): Output {
  attempt = 'unwatched';
  workDone = 0;
  try {
    // The amount of work decides whether to start again, and not the error, since the task may have caught what
    // `announceWork` threw.
    const output = task(input);
    if (workDone <= UNWATCHED_WORK) return output;
  } catch (error) {
    if (workDone <= UNWATCHED_WORK) throw error;
  } finally {
    attempt = undefined;
  }

  // On most long inputs V8's engine is by far the faster, and on the rest only the linear one finishes.
  try {
    return watch('backtracking', () => task(input));
  } catch (error) {
    if (!(error instanceof TimeLimitError || error instanceof RangeError)) throw error;
    return watch('linear', () => task(input));
  }
}

function watch<Output>(engine: keyof typeof TIME_LIMITS_MS, task: () => Output): Output {
  attempt = engine;
  // Whether a task finishes in time depends on how busy the machine is.
  verdictHoldsOnlyNow();
  try {
    return withTimeLimit(TIME_LIMITS_MS[engine], task);
  } finally {
    attempt = undefined;
  }
}
