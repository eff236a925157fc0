/** Ways to keep one piece of work from holding up the process. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import { createContext, Script } from 'node:vm';

/** How long work may go on before requests get a turn. */
export const TIME_SLICE_MS = 20;

export class TimeLimitError extends Error {}

// `vm` isolates nothing here. It is only Node's one way to interrupt a regular expression or WebAssembly.
const runTask = new Script('task()');
const context = createContext({ task: undefined });

/** Cuts the task off wherever it is; not even its `finally` blocks run. Each call starts a thread. */
export function withTimeLimit<Output>(timeout: number, task: () => Output): Output {
  context.task = task;
  try {
    return runTask.runInContext(context, { timeout });
  } catch (error) {
    throw (error as NodeJS.ErrnoException).code === 'ERR_SCRIPT_EXECUTION_TIMEOUT'
      ? new TimeLimitError(`it took more than ${timeout} ms`)
      : error;
  } finally {
    context.task = undefined;
  }
}

/** Runs a generator to its end, and lets other work in where it yields. */
export async function inSlices<Output>(steps: Generator<void, Output>): Promise<Output> {
  let sliceEnd = performance.now() + TIME_SLICE_MS;
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
    if (performance.now() < sliceEnd) continue;
    await nextTurn();
    sliceEnd = performance.now() + TIME_SLICE_MS;
  }
}
