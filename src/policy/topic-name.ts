import { z } from 'zod';
import { compileLinearPattern } from '../validation/patterns/pattern.ts';

export const topicName = z
  .string()
  .regex(
    /^(?!\.\.?$)[\w.-]{1,249}$/,
    'a topic name is 1 to 249 letters, digits, dots, dashes and underscores',
  );

/** One topic or a list of them. */
export const topicNames = z.preprocess(
  (value) => (typeof value === 'string' ? [value] : value),
  z
    .array(topicName)
    .min(1)
    .transform((names) => [...new Set(names)]),
);

/** A regular expression over a whole name. */
export const topicPattern = z.string().transform((source, context) => {
  try {
    return compileLinearPattern(`^(?:${source})$`);
  } catch (error) {
    context.addIssue((error as Error).message);
    return z.NEVER;
  }
});
