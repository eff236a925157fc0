import type { Violation } from '../failure.ts';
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

/** Runs inside the sandbox too. */
const EXTRACT = `((extractor) => (error, event) => {
  const type = extractor(JSON.parse(error), JSON.parse(event));
  if (type && typeof type !== 'string') throw new TypeError('extractErrorType must return a string');
  return type;
})(globalThis.extractor)`;

/** Throws a ScriptError, and has no time limit of its own. */
export type Extract = (error: Violation, eventJson: string) => string | undefined;

/** Runs a CommonJS module in a new sandbox, and returns its `extractErrorType`. */
export async function loadExtractorScript(source: string): Promise<Extract> {
  const sandbox = await Sandbox.start();
  const extract = withTimeLimit(LOAD_LIMIT_MS, () => {
    // On the source's first line, so that line numbers stay true.
    const wrapped = `(function (module, exports, require) {${source.replace(/^#!/, '//')}\n})`;
    sandbox.call(sandbox.evaluate(LOAD, 'load'), sandbox.evaluate(wrapped, EXTRACTOR_FILE));
    return sandbox.evaluate(EXTRACT, 'extract');
  });
  // `message` is what Ajv calls it.
  return (error, eventJson) =>
    sandbox.call(extract, JSON.stringify({ ...error, message: error.notification }), eventJson);
}
