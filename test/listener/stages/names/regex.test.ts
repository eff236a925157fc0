import fc from 'fast-check';
import { expect, test } from 'vitest';
import { matcherOf } from '../../../../src/listener/requests/subscriptions.ts';
import { withPrefix } from '../../../../src/listener/stages/names/regex.ts';

const pieces = fc.constantFrom(
  'a',
  'b',
  '.',
  '*',
  '|',
  '(',
  ')',
  '(?i)',
  '[^a]',
  '[]^]',
  '\\^',
  '\\Q',
  '\\E',
  '$',
);
const name = fc.string({ unit: fc.constantFrom('a', 'b', 'A', '^'), maxLength: 3 });

test('a pattern matches the same names behind its prefix, and none without it', () => {
  fc.assert(
    fc.property(
      fc.constantFrom('', '^'),
      fc.array(pieces, { minLength: 1, maxLength: 6 }),
      name,
      (anchor, parts, topic) => {
        const regex = anchor + parts.join('');
        const matches = matcherOf(regex);
        fc.pre(matches !== undefined);
        const prefixed = matcherOf(withPrefix(regex, 'red.'));
        expect([prefixed(`red.${topic}`), prefixed(`redX${topic}`), prefixed(topic)]).toEqual([
          matches(topic),
          false,
          false,
        ]);
      },
    ),
    { numRuns: 1000 },
  );
});
