import { withTimeLimit } from '../time-limits.ts';
import { Sandbox } from './sandbox.ts';

export const EXTRACTOR_FILE = 'ErrorTypeExtractor.js';
const LOAD_LIMIT_MS = 1000;

/**
 * The source of a function that runs inside the sandbox. It runs the script as a CommonJS module, and finds the
 * extractor however the script exports it.
 */
const LOAD = `(define) => {
  const ignore = () => {};
  globalThis.console = { log: ignore, info: ignore, warn: ignore, error: ignore, debug: ignore };
  const require = (name) => { throw new Error('require("' + name + '") is not possible: the script runs alone'); };
  const module = { exports: {} };
  define.call(module.exports, module, module.exports, require);

  const isClass = (value) => /^class\\b/.test(String(value));
  const methodOf = (holder) => {
    if (typeof holder?.extractErrorType === 'function') return holder.extractErrorType.bind(holder);
    const mayBeClass = holder?.prototype && (holder.prototype.extractErrorType || isClass(holder) || holder.length === 0);
    try {
      return mayBeClass ? methodOf(new holder()) : undefined;
    } catch (error) {
      if (isClass(holder)) throw error;
    }
  };
  const bare = (value) => (typeof value === 'function' && !isClass(value) ? value : undefined);
  const { exports } = module;
  const find = (value) => methodOf(value) ?? (typeof value === 'object' ? methodOf(value?.default) : undefined);
  globalThis.extractor = find(exports) ?? methodOf(exports?.ErrorTypeExtractor) ?? bare(exports) ?? bare(exports?.default);
  if (!globalThis.extractor) throw new Error('it must export extractErrorType(error, event)');
}`;

/**
 * The source of the function that calls the extractor inside the sandbox. Its result begins with `y` or `n`, for
 * whether the script has looked at the event.
 */
const EXTRACT = `((extractor) => {
  let hasReadEvent;
  // Anything done to a proxy first looks for its trap here, and with none found goes to the target.
  const watcher = new Proxy({}, { get() { hasReadEvent = true; } });
  return (errorJson, eventJson) => {
    hasReadEvent = false;
    const error = JSON.parse(errorJson);
    error.message = error.notification; // as Ajv calls it
    const type = extractor(error, new Proxy(JSON.parse(eventJson), watcher));
    if (type && typeof type !== 'string') throw new TypeError('extractErrorType must return a string');
    return (hasReadEvent ? 'y' : 'n') + (type || '');
  };
})(globalThis.extractor)`;

/** What an extractor is asked about. The error and the event are both JSON objects. */
export interface Question {
  readonly error: string;
  readonly event: Buffer;
}

export interface Answer {
  /** The error type, or an empty text if the script gives none. */
  readonly type: string;
  readonly hasReadEvent: boolean;
}

/** Calls the script once. Throws a ScriptError. The caller has to add a time limit. */
export type Extract = (question: Question) => Answer;

/** Runs a CommonJS module in a new sandbox, and returns its `extractErrorType`. */
export async function loadExtractorScript(source: string): Promise<Extract> {
  const sandbox = await Sandbox.start();
  const extract = withTimeLimit(LOAD_LIMIT_MS, () => {
    // The wrapper begins on the source's first line, so that line numbers in errors stay true.
    const wrapped = `(function (module, exports, require) {${source.replace(/^#!/, '//')}\n})`;
    sandbox.call(sandbox.evaluate(LOAD, 'load'), sandbox.evaluate(wrapped, EXTRACTOR_FILE));
    return sandbox.evaluate(EXTRACT, 'extract');
  });
  return ({ error, event }) => {
    const result = sandbox.call(extract, error, event.toString()) as string;
    return { type: result.slice(1), hasReadEvent: result.startsWith('y') };
  };
}
