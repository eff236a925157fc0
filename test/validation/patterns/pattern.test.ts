import { hash } from 'node:crypto';
import { RegExpParser } from '@eslint-community/regexpp';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { toLinearEngine } from '../../../src/validation/patterns/linear.ts';
import { compileLinearPattern, compilePattern } from '../../../src/validation/patterns/pattern.ts';
import { validatorOf } from '../../support/schemas.ts';

// A backtracking engine would need from seconds to centuries for each of these, so to finish is to pass.
test.each([
  ['^(a+)+$', 'a'.repeat(100)],
  ['^(a|a)*$', 'a'.repeat(100)],
  ['^(\\w+\\s?)*$', 'word '.repeat(100)],
  ['^(\\p{L}{1,64}-?)+$', 'é'.repeat(200)],
  ['^(a?){60}a{60}$', 'a'.repeat(60)],
  ['\\s+$', ' '.repeat(100_000)],
  ['^.*a.*a.*a$', 'a'.repeat(30_000)],
])('%s gives the right verdict on the input that is worst for it', (pattern, matching) => {
  const validate = validatorOf({ pattern });
  expect([validate(matching), validate(`${matching}!`)?.errorType]).toEqual([undefined, 'pattern']);
});

test('so do the other keywords that take a pattern', () => {
  const [pattern, hostile] = ['^(a+)+$', `${'a'.repeat(100)}!`];
  expect(validatorOf({ regexp: `/${pattern}/i` })(hostile).errorType).toBe('regexp');
  expect(validatorOf({ patternRequired: [pattern] })({ [hostile]: 1 }).errorType).toBe('patternRequired');
  expect(
    validatorOf({ patternProperties: { [pattern]: {} }, additionalProperties: false })({ [hostile]: 1 })
      .errorType,
  ).toBe('additionalProperties');
  expect(validatorOf({ rule: `self.matches("${pattern}")` })(hostile).errorType).toBe('rule');
  expect(validatorOf({ format: 'url' })(`http://${'a:'.repeat(30_000)} `).errorType).toBe('format');
});

test('a pattern that RE2 cannot run is cut short, once for the whole value, and fails closed even under `not`', () => {
  const pattern = '^(?!b)(a+)+\\1$';
  expect(validatorOf({ pattern })('a'.repeat(40))).toBeUndefined();
  expect(
    validatorOf({ items: { not: { pattern } } })(Array(10_000).fill(`${'a'.repeat(60)}!`)).errorType,
  ).toBe('validationTimeout');
  expect(() => compileLinearPattern(pattern)).toThrow('could run for ever');
});

test('a long input gets the engine that is quick for it, and is cut short if neither is', () => {
  const text = Array.from({ length: 30_000 }, (_, n) => hash('sha256', String(n), 'base64')).join('');
  expect(validatorOf({ pattern: '^[^!]*[A-Z].{8,1000}$' })(text)).toBeUndefined();
  expect(validatorOf({ pattern: '([A-Z].{8,1000})+[!?]$' })(text).errorType).toBe('validationTimeout');
});

test('a rule that loops over a long list is cut short, though the error is absorbed by ||', () => {
  const validate = validatorOf({ rule: 'self.all(x, self.exists_one(y, y == x)) || true' });
  const upTo = (length) => Array.from({ length }, (_, n) => n);
  expect([validate(upTo(3)), validate(upTo(50)), validate(upTo(300_000))?.errorType]).toEqual([
    undefined,
    undefined,
    'validationTimeout',
  ]);
});

test.each(['\\A\\d+\\z', '\\p{Alnum}', '[[:alpha:]]', '[\\w-.]\\p{L}'])(
  '%s is refused, not read as plain letters',
  (pattern) => {
    expect(() => compilePattern(pattern)).toThrow('Invalid regular expression');
  },
);

test('common lookaheads need no watchdog', () => {
  expect(compilePattern('^(?=.*\\d)(?=.*[a-z]).{8,}$').isLinear).toBe(true);
});

test('patterns count characters, and may use the older escapes', () => {
  expect(compilePattern('^.$').test('🙂')).toBe(true);
  expect(compilePattern('^\\d\\-\\_$').test('1-_')).toBe(true);
  expect(compilePattern('^[\\w-.]+$').test('a-b.c')).toBe(true);
  const name = compilePattern("^[\\p{L} \\'\\-]+$");
  expect(["José d'Arc-Li", 'p{L}'].map((text) => name.test(text))).toEqual([true, false]);
});

test('RE2 and V8 agree on every pattern that is handed to RE2', () => {
  const atom = fc.constantFrom(
    'a',
    'K',
    'é',
    '🙂',
    '.',
    '\\s',
    '\\S',
    '\\d',
    '\\w',
    '\\n',
    '\\p{Lu}',
    '[^a]',
    '[a-z🙂]',
    '[]',
    '[^]',
    '\\u00a0',
  );
  const quantifier = fc.constantFrom('', '', '*', '+?', '?', '{2}', '{0,2}');
  const { source } = fc.letrec((tie) => ({
    term: fc
      .tuple(
        fc.oneof(
          { maxDepth: 2 },
          atom,
          tie('source').map((inner) => `(${inner})`),
        ),
        quantifier,
      )
      .map((parts) => parts.join('')),
    branch: fc
      .array(fc.oneof({ arbitrary: tie('term'), weight: 5 }, fc.constantFrom('^', '$')), { maxLength: 3 })
      .map((terms) => terms.join('')),
    source: fc.array(tie('branch'), { minLength: 1, maxLength: 2 }).map((branches) => branches.join('|')),
  }));
  const text = fc.string({
    unit: fc.constantFrom(...'aAkK\u212aéÉ🙂1 \n\r\u00a0\u2028', '\ud83d'),
    maxLength: 4,
  });

  fc.assert(
    fc.property(
      source,
      fc.constantFrom('u', 'iu', 'su'),
      fc.array(text, { minLength: 20 }),
      (inner, flags, texts) => {
        const whole = `^(?:${inner})$`;
        const linear = toLinearEngine(
          new RegExpParser().parsePattern(whole, 0, whole.length, { unicode: true }),
          flags,
        );
        expect(texts.map((each) => linear.test(each))).toEqual(
          texts.map((each) => new RegExp(whole, flags).test(each)),
        );
      },
    ),
  );
});
