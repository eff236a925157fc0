import { compileLinearPattern, type Pattern } from '../../validation/patterns/pattern.ts';
import { createEnvironment } from './environment.ts';
import { rewrite } from './rewrite.ts';
import { TIMESTAMP_FUNCTION } from './timestamps.ts';

/** A compiled expression. Calling it throws if the evaluation fails, or if the result has the wrong type. */
export interface Predicate<Input, Result = boolean> {
  (input: Input): Result;
  /** The variables that the expression names, such as `record.headers`. */
  readonly variables: ReadonlySet<string>;
  /** The expression as it was written. */
  readonly source: string;
}

/**
 * Creates a compiler of CEL expressions over the given variables. A variable is read only when the evaluation reaches
 * it, so a record is not parsed for a condition that never looks inside.
 */
export function createCelCompiler<Input, Result = boolean>(
  variables: Readonly<Record<string, (input: Input) => unknown>>,
  resultType: 'bool' | 'string' = 'bool',
): (source: string) => Predicate<Input, Result> {
  const readers = Object.values(variables);
  // Evaluation is synchronous, so one slot can hold what the running expression works on.
  let running: { input: Input; patterns: readonly Pattern[] } | undefined;
  const environment = createEnvironment({
    readVariable: (index) => running && readers[index]?.(running.input),
    matches: (text, index) => running?.patterns[index]?.test(text) ?? false,
  });

  return (source) => {
    const patterns: Pattern[] = [];
    const named = new Set<string>();
    const expression = withShortErrors(() => {
      const parsed = environment.parse(
        rewrite(environment.parse(source).ast, source, {
          variables: Object.keys(variables),
          onVariable: (name) => void named.add(name),
          addPattern: (pattern) => patterns.push(compileRe2Pattern(pattern)) - 1,
        }),
      );
      const { valid, type, error } = parsed.check();
      if (!valid) throw error;
      if (type !== resultType && type !== 'dyn') throw new Error(`it gives a ${type}, not a ${resultType}`);
      return parsed;
    });

    const evaluate = (input: Input): Result => {
      running = { input, patterns };
      try {
        const result: unknown = withShortErrors(expression);
        if (typeof result === (resultType === 'bool' ? 'boolean' : 'string')) return result as Result;
        throw new Error(
          `it gave ${result === null ? 'null' : 'a value'} in place of ${resultType === 'bool' ? 'true or false' : 'text'}`,
        );
      } finally {
        running = undefined;
      }
    };
    return Object.assign(evaluate, { variables: named, source });
  };
}

/** CEL's patterns are RE2's, which set flags with a prefix such as `(?i)`. */
function compileRe2Pattern(source: string): Pattern {
  return compileLinearPattern(source);
}

/** After their first line, cel-js's messages quote the rewritten expression, which its author never saw. */
function withShortErrors<T>(task: () => T): T {
  try {
    return task();
  } catch (error) {
    throw new Error((error as Error).message.split('\n')[0]?.replace(TIMESTAMP_FUNCTION, 'timestamp'));
  }
}
