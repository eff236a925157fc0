import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import type { QuickJSContext, QuickJSHandle, QuickJSSyncVariant } from 'quickjs-emscripten-core';

const PAGES_PER_MIB = 16;
/** The least that QuickJS's build starts with. Pages that are never touched take no memory. */
const INITIAL_MIB = 16;
const MAX_MEMORY_MIB = 32;
const MAX_STACK_BYTES = 64 * 1024;
/** QuickJS asks whether to go on after this many jumps and calls. */
const STEPS_PER_CHECK = 10_000;
const MAX_STEPS = 1_000_000;

export type ScriptProblem = 'threw' | 'timeLimit' | 'memoryLimit';

/** The message comes from the script, and may quote what it was given. */
export class ScriptError extends Error {
  constructor(
    readonly problem: ScriptProblem,
    message: string,
  ) {
    super(message);
  }
}

// Node has had this global for years, but its type definitions leave it to the browser's.
declare const WebAssembly: {
  compile(bytes: Buffer): Promise<object>;
  Memory: new (pages: { initial: number; maximum: number }) => never;
};

const require = createRequire(import.meta.url);
let compiledEngine: Promise<object> | undefined;

/**
 * A separate JavaScript engine, compiled to WebAssembly, with its own memory. A script can reach no function of the
 * host, and only text goes in and out. Dropping the object frees all of its memory.
 *
 * Steps are counted, so an endless loop ends in the same way on a busy machine as on an idle one. A single step can
 * still be slow, so callers add a time limit, and drop a sandbox that was cut off.
 */
export class Sandbox {
  #steps = 0;

  static async start(): Promise<Sandbox> {
    // Loaded on demand, since most deployments have no script.
    const { newQuickJSWASMModuleFromVariant, newVariant } = await import('quickjs-emscripten-core');
    const { default: engine } = await import('@jitl/quickjs-wasmfile-release-sync');
    compiledEngine ??= readFile(require.resolve('@jitl/quickjs-wasmfile-release-sync/wasm')).then(
      WebAssembly.compile,
    );
    const variant = newVariant(engine as unknown as QuickJSSyncVariant, {
      wasmModule: await compiledEngine,
      // Memory is limited here, because QuickJS's own limit needs the sizes of allocations, which this build cannot
      // tell.
      wasmMemory: new WebAssembly.Memory({
        initial: INITIAL_MIB * PAGES_PER_MIB,
        maximum: MAX_MEMORY_MIB * PAGES_PER_MIB,
      }),
    });
    return new Sandbox((await newQuickJSWASMModuleFromVariant(variant)).newContext());
  }

  private constructor(private readonly context: QuickJSContext) {
    context.runtime.setMaxStackSize(MAX_STACK_BYTES);
    context.runtime.setInterruptHandler(() => {
      this.#steps += STEPS_PER_CHECK;
      return this.#steps > MAX_STEPS;
    });
  }

  /** The value of the code's last expression. It lives as long as the sandbox. */
  evaluate(code: string, file: string): QuickJSHandle {
    this.#steps = 0;
    return this.#unwrap(this.context.evalCode(code, file, { type: 'global' }));
  }

  /** Calls a function that `evaluate` gave. The result is undefined unless the function returns text. */
  call(task: QuickJSHandle, ...inputs: readonly (string | QuickJSHandle)[]): string | undefined {
    const { context } = this;
    this.#steps = 0;
    const handles = inputs.map((input) =>
      typeof input === 'string' ? context.newString(input) : input.dup(),
    );
    const result = context.callFunction(task, context.undefined, handles);
    for (const handle of handles) handle.dispose();
    return this.#unwrap(result).consume((value) =>
      context.typeof(value) === 'string' ? context.getString(value) : undefined,
    );
  }

  #unwrap(result: ReturnType<QuickJSContext['evalCode']>): QuickJSHandle {
    if (!result.error) return result.value;
    const wasStopped = this.#steps > MAX_STEPS;
    this.#steps = 0;
    const thrown = result.error.consume(this.context.dump);
    if (wasStopped) throw new ScriptError('timeLimit', `it took more than ${MAX_STEPS} steps`);
    // With no memory left for an error, QuickJS throws null.
    if (!thrown || /out of memory/.test(thrown.message ?? thrown))
      throw new ScriptError('memoryLimit', `it needed more than ${MAX_MEMORY_MIB} MB`);
    const line = /\.js:(\d+)/.exec(thrown.stack)?.[1];
    const text = thrown.message ? `${thrown.name}: ${thrown.message}` : JSON.stringify(thrown);
    throw new ScriptError('threw', line ? `line ${line}: ${text}` : text);
  }
}
