import { createContext, Script } from 'node:vm';

export const WATCHDOG_MS = 100;

export class TimeLimitError extends Error {}

const NEEDS_WATCHDOG = new Error('a pattern needs the watchdog');
// `vm` isolates nothing here. It is only Node's one way to interrupt a regular expression.
const runTask = new Script('task()');
const context = createContext({ task: undefined });
let isWatching = false;

/** To be called before a match that may not end. Outside the watchdog it makes `runBounded` start again. */
export function requireWatchdog(): void {
  if (!isWatching) throw NEEDS_WATCHDOG;
}

/**
 * Runs a task that has no side effects. It costs nothing extra unless the task calls `requireWatchdog`; then
 * the whole of it is run again under one time limit, however many slow matches it holds.
 */
export function runBounded<Input, Output>(task: (input: Input) => Output, input: Input): Output {
  try {
    return task(input);
  } catch (error) {
    if (error !== NEEDS_WATCHDOG) throw error;
  }
  isWatching = true;
  context.task = () => task(input);
  try {
    return runTask.runInContext(context, { timeout: WATCHDOG_MS });
  } catch (error) {
    throw (error as NodeJS.ErrnoException).code === 'ERR_SCRIPT_EXECUTION_TIMEOUT'
      ? new TimeLimitError()
      : error;
  } finally {
    isWatching = false;
    context.task = undefined;
  }
}
