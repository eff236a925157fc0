/** Types of fields that policies, routers and resources share. */

import { z } from 'zod';
import { beginningsOf } from '../validation/patterns/beginnings.ts';
import { compileLinearPattern, type Pattern } from '../validation/patterns/pattern.ts';
import { compileLeniently } from '../validation/patterns/syntax.ts';
import { memoByText } from '../work/memo.ts';

export interface TopicPattern extends Pattern {
  /** Every name that the pattern matches begins with one of these texts, which lets an index skip most patterns. */
  readonly beginnings: readonly string[];
}

export const topicName = z
  .string()
  .regex(
    /^(?!\.\.?$)[\w.-]{1,249}$/,
    'a topic name is 1 to 249 letters, digits, dots, dashes and underscores, other than "." and ".."',
  );

export const topicNames = oneOrMany(
  z
    .array(topicName)
    .min(1)
    .transform((names) => [...new Set(names)]),
);

/** A regular expression over a whole name. */
export const topicPattern = compiledText(
  memoByText((source): TopicPattern => {
    // The pattern is first compiled alone, to refuse unbalanced parentheses. Otherwise `a)|(b` would break out of the
    // `^(?:…)$` below, and match a part of a name.
    compileLeniently(source, 'u');
    return { ...compileLinearPattern(`^(?:${source})$`), beginnings: beginningsOf(source) };
  }),
);

/** A list of texts, or a single text. `alsoAccepts` tells the JSON Schema for editors about the single form. */
export function oneOrMany<List extends z.ZodType>(list: List) {
  return z
    .preprocess((value) => (typeof value === 'string' ? [value] : value), list)
    .meta({ alsoAccepts: { type: 'string' } });
}

/** A text field that is compiled at load. An error that `compile` throws becomes the field's error. */
export function compiledText<Compiled>(compile: (source: string) => Compiled) {
  return z.string().transform((source, context) => {
    try {
      return compile(source);
    } catch (error) {
      context.addIssue((error as Error).message);
      return z.NEVER;
    }
  });
}
