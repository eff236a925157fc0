import { withTimeLimit } from '../time-limits.ts';
import { Sandbox } from './sandbox.ts';

export const EXTRACTOR_FILE = 'ErrorTypeExtractor.js';
const LOAD_LIMIT_MS = 1000;

/** Runs inside the sandbox. Takes the module's function, and finds the extractor among the ways to export one. */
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

/** Runs inside the sandbox too. Its result begins with whether the script has looked at the event. */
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

/** Both are JSON objects. */
export interface Question {
  readonly error: string;
  readonly event: Buffer;
}

export interface Answer {
  /** Empty if the script has none to give. */
  readonly type: string;
  readonly hasReadEvent: boolean;
}

/** Throws a ScriptError, and has no time limit of its own. */
export type Extract = (question: Question) => Answer;

/** Runs a CommonJS module in a new sandbox, and returns its `extractErrorType`. */
export async function loadExtractorScript(source: string): Promise<Extract> {
  const sandbox = await Sandbox.start();
  const extract = withTimeLimit(LOAD_LIMIT_MS, () => {
    // On the source's first line, so that line numbers stay true.
    const wrapped = `(function (module, exports, require) {${source.replace(/^#!/, '//')}\n})`;
    sandbox.call(sandbox.evaluate(LOAD, 'load'), sandbox.evaluate(wrapped, EXTRACTOR_FILE));
    return sandbox.evaluate(EXTRACT, 'extract');
  });
  return ({ error, event }) => {
    const result = sandbox.call(extract, error, event.toString()) as string;
    return { type: result.slice(1), hasReadEvent: result.startsWith('y') };
  };
}
