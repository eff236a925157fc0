import { RegExpParser } from '@eslint-community/regexpp';
import { longestSafeInput } from './backtracking.ts';
import { toLinearEngine } from './linear.ts';
import { requireWatchdog } from './watchdog.ts';

export interface Pattern {
  /** False if some inputs can only be matched inside `runBounded`. */
  readonly isLinear: boolean;
  test(text: string): boolean;
  toString(): string;
}

/**
 * A JavaScript regular expression that no input can stall. Each match takes the fastest way that is safe:
 * V8's engine where its work is provably small, else RE2, else V8's under a watchdog.
 */
export function compilePattern(source: string, flags = 'u'): Pattern {
  const native = compileNative(source, flags);
  const ast = new RegExpParser().parsePattern(source, 0, source.length, { unicode: native.unicode });
  const safeLength = longestSafeInput(ast, native.multiline);
  const linear = Number.isFinite(safeLength) ? toLinearEngine(ast, native.flags) : undefined;
  return {
    isLinear: linear !== undefined || !Number.isFinite(safeLength),
    test(text) {
      if (text.length > safeLength) {
        if (linear) return linear.test(text);
        requireWatchdog();
      }
      return native.test(text);
    },
    toString: () => String(native),
  };
}

/** For places with no watchdog around them. */
export function compileLinearPattern(source: string, flags?: string): Pattern {
  const pattern = compilePattern(source, flags);
  if (pattern.isLinear) return pattern;
  throw new Error(
    `the pattern ${pattern} could run for ever; write it without lookaround and backreferences`,
  );
}

/** Schemas are full of escapes such as `\-` and `\_`, which only the older, non-Unicode syntax allows. */
function compileNative(source: string, flags: string): RegExp {
  try {
    return new RegExp(source, flags);
  } catch {
    return new RegExp(source, flags.replace('u', ''));
  }
}
