import { RegExpParser } from '@eslint-community/regexpp';
import { longestSafeInput } from './backtracking.ts';
import { toLinearEngine } from './linear.ts';
import { compileLeniently } from './syntax.ts';
import { announceWork, prefersBacktracking } from './watchdog.ts';

export interface Pattern {
  /** False if some inputs can only be matched inside `runBounded`. */
  readonly isLinear: boolean;
  test(text: string): boolean;
  toString(): string;
}

/**
 * Compiles a JavaScript regular expression that no input can stall. Each match takes the fastest way that is safe: V8's
 * engine if its work is provably small, otherwise RE2 if its work is small, and otherwise either engine under a
 * watchdog.
 */
export function compilePattern(given: string, givenFlags = 'u'): Pattern {
  // RE2 and Java take flags in front, as in `(?i)abc` or `^(?i)abc`.
  const [, anchor = '', inline = '', rest = ''] = /^(?:(\^?)\(\?([ims]+)\))?(.*)$/s.exec(given) ?? [];
  const source = (anchor && inline.includes('m') ? '(?<![^])' : anchor) + rest;
  const native = compileLeniently(source, [...new Set(givenFlags + inline)].join(''));
  const ast = new RegExpParser().parsePattern(native.source, 0, undefined, { unicode: native.unicode });
  const safeLength = longestSafeInput(ast, native.multiline);
  const linear = Number.isFinite(safeLength) ? toLinearEngine(ast, native.flags) : undefined;
  return {
    isLinear: linear !== undefined || !Number.isFinite(safeLength),
    test(text) {
      if (text.length <= safeLength) return native.test(text);
      announceWork(linear ? text.length * linear.programSize() : Number.POSITIVE_INFINITY);
      return linear && !prefersBacktracking() ? linear.test(text) : native.test(text);
    },
    toString: () => `/${source}/${native.flags}`,
  };
}

/**
 * Like `compilePattern`, but refuses a pattern that could backtrack without bound and that RE2 cannot run. This is for
 * places that have no watchdog around them, or that promise RE2's syntax.
 */
export function compileLinearPattern(source: string, flags?: string): Pattern {
  const pattern = compilePattern(source, flags);
  if (pattern.isLinear) return pattern;
  throw new Error(
    `the pattern ${pattern} could run for ever; write it without lookaround and backreferences`,
  );
}
