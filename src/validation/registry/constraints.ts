/** JSON Schema's keywords on Avro and Protobuf fields. A violation reads as it does for JSON. */
import { excerpt, type Violation } from '../failure.ts';
import type { JsonObject } from '../json/values.ts';
import { compilePattern } from '../patterns/pattern.ts';
import { isMultipleOf } from '../schema/decimal.ts';
import { formatCheck } from '../schema/formats.ts';
import { type Integer, narrow } from './integer.ts';

/** What a constraint is given: a number, a text, or how many items a list or a map has. */
type Subject = 'number' | 'string' | 'size';

export interface Constraint {
  readonly subject: Subject;
  readonly holds: (value: never) => boolean;
  readonly violation: Violation;
  /** Set if the keyword's own value is invalid, and says why. */
  readonly mistake?: string;
}

type Rule = Pick<Constraint, 'holds'> & Pick<Violation, 'params' | 'notification'>;
type Keyword = readonly [Subject, (setting: unknown) => Rule | undefined];

const bound = (comparison: string, holds: (value: Integer, limit: Integer) => boolean): Keyword => [
  'number',
  (setting) => {
    const limit = toNumber(setting);
    return {
      holds: (value: Integer) => holds(value, limit),
      params: { comparison, limit: forJson(limit) },
      notification: `must be ${comparison} ${limit}`,
    };
  },
];

const count = (subject: Subject, wrongSide: 'fewer' | 'more'): Keyword => [
  subject,
  (setting) => {
    const limit = Number(toNumber(setting));
    return {
      holds(value: string | number) {
        const size = typeof value === 'string' ? codePointsIn(value) : value;
        return wrongSide === 'fewer' ? size >= limit : size <= limit;
      },
      params: { limit },
      notification: `must NOT have ${wrongSide} than ${limit} ${subject === 'size' ? 'items' : 'characters'}`,
    };
  },
];

const KEYWORDS: Readonly<Record<string, Keyword>> = {
  minimum: bound('>=', (value, limit) => value >= limit),
  maximum: bound('<=', (value, limit) => value <= limit),
  exclusiveMinimum: bound('>', (value, limit) => value > limit),
  exclusiveMaximum: bound('<', (value, limit) => value < limit),
  multipleOf: [
    'number',
    (setting) => {
      const divisor = toNumber(setting);
      if (divisor <= 0) throw new Error('must be above 0');
      return {
        holds: isMultipleOf(divisor),
        params: { multipleOf: forJson(divisor) },
        notification: `must be multiple of ${divisor}`,
      };
    },
  ],
  minLength: count('string', 'fewer'),
  maxLength: count('string', 'more'),
  pattern: [
    'string',
    (setting) => ({
      holds: compilePattern(String(setting)).test,
      params: { pattern: excerpt(String(setting)) },
      notification: `must match pattern "${excerpt(String(setting))}"`,
    }),
  ],
  format: [
    'string',
    (format) => {
      const holds = formatCheck(String(format));
      return holds && { holds, params: { format }, notification: `must match format "${format}"` };
    },
  ],
  minItems: count('size', 'fewer'),
  maxItems: count('size', 'more'),
};

/** `owner` names the field, as in `User/age`. */
export function readConstraints(given: JsonObject, owner: string): Constraint[] {
  // In draft 4, an exclusive limit is a flag beside the plain limit. That form is accepted too.
  const attributes = { ...given };
  for (const [flag, limit] of [
    ['exclusiveMinimum', 'minimum'],
    ['exclusiveMaximum', 'maximum'],
  ] as const)
    if (/^(true|false)$/.test(String(given[flag])))
      attributes[flag] = String(given[flag]) === 'true' ? given[limit] : null;

  return Object.entries(KEYWORDS).flatMap(([keyword, [subject, create]]): Constraint | [] => {
    const violation = {
      keyword,
      dataPath: '',
      schemaPath: `#/${owner}/${keyword}`,
      params: {},
      notification: '',
    };
    try {
      const rule = (attributes[keyword] ?? null) !== null && create(attributes[keyword]);
      if (!rule) return [];
      const { holds, ...texts } = rule;
      return { subject, holds, violation: { ...violation, ...texts } };
    } catch (error) {
      return {
        subject,
        holds: () => false,
        violation,
        mistake: `${keyword} of ${owner}: ${(error as Error).message}`,
      };
    }
  });
}

/**
 * Picks the constraints for one kind of value, and throws if one of those is invalid. An invalid constraint for another
 * kind of value is simply ignored.
 */
export function about(subject: Subject, constraints: readonly Constraint[]): Constraint[] {
  const own = constraints.filter((each) => each.subject === subject);
  for (const { mistake } of own) if (mistake) throw new Error(mistake);
  return own;
}

/**
 * The constraints that a list or a map passes on to its items: all of its field's constraints, except those on its own
 * size.
 */
export function forItems(constraints: readonly Constraint[]): Constraint[] {
  return constraints.filter(({ subject }) => subject !== 'size');
}

/**
 * The constraints for a 32-bit float. The float is compared as the shortest decimal that gives it, since 0.1 would
 * otherwise exceed `maximum: 0.1`.
 */
export function aboutFloat(constraints: readonly Constraint[]): Constraint[] {
  return about('number', constraints).map((each) => ({
    ...each,
    holds(value: number) {
      let digits = 6;
      while (digits < 9 && Math.fround(Number(value.toPrecision(digits))) !== value) digits++;
      return each.holds(Number(value.toPrecision(digits)) as never);
    },
  }));
}

/** Reads a constraint's limit, which may be text. Protobuf's params always are. */
function toNumber(setting: unknown): Integer {
  const text = String(setting).trim();
  if (/^-?\d{1,20}$/.test(text)) return narrow(BigInt(text));
  if (text === '' || !Number.isFinite(Number(text))) throw new Error('must be a number');
  return Number(text);
}

function forJson(limit: Integer): number | string {
  return typeof limit === 'bigint' ? String(limit) : limit;
}

function codePointsIn(text: string): number {
  let pairs = 0;
  for (let at = 0; at < text.length; at++) if ((text.charCodeAt(at) & 0xfc00) === 0xdc00) pairs++;
  return text.length - pairs;
}
