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

/** Work that yields where other work may come in, or yields a promise that it has to wait for. */
// biome-ignore lint/suspicious/noConfusingVoidType: a bare `yield` gives void
export type Steps<Output> = Generator<Promise<unknown> | void, Output>;

/** Runs the steps to their end. */
export async function inSlices<Output>(steps: Steps<Output>): Promise<Output> {
  let sliceEnd = performance.now() + TIME_SLICE_MS;
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
    if (step.value) await step.value;
    if (performance.now() < sliceEnd) continue;
    await nextTurn();
    sliceEnd = performance.now() + TIME_SLICE_MS;
  }
}

/** `await`, for use with `yield*` in steps. */
export function* settled<Value>(promise: Promise<Value>): Steps<Value> {
  let outcome: PromiseSettledResult<Value> | undefined;
  yield Promise.allSettled([promise]).then(([result]) => {
    outcome = result;
  });
  if (outcome?.status === 'fulfilled') return outcome.value;
  throw outcome?.reason;
}
