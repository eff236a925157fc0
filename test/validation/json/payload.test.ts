import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Payload } from '../../../src/validation/json/payload.ts';

const payload = (json) => Payload.unparsed(Buffer.from(json, 'latin1'), 3);

test.each([
  ['{"a": nope}', 'invalidJson'],
  ['"caf\xe9"', 'invalidJson'],
  ['', 'invalidJson'],
  [' [[[[1]]]]', 'tooDeep'],
  ['{"a": [[[1]]], "a": 1}', 'tooDeep'],
  ['[[[1]]]', undefined],
  ['[{"a": 1, "\\u0061": 1}]', 'repeatedKey'],
  [' [{"a": ":"}, {"a": {"a": 1}}] ', undefined],
])('%j reads as %s', (json, errorType) => {
  expect(payload(json).asJson().failure?.errorType).toBe(errorType);
});

test('a scalar is given as text, a number as it was written', () => {
  const event = payload(
    '{"s": "x", "t": true, "n": 12, "in": {"skip": [1], "b\\u0069g": 9007199254740993 , "f": 1.10}, "z": null}',
  );
  const paths = [
    's',
    't',
    'n',
    'in.big',
    'in.f',
    'z',
    'in',
    'missing',
    'toString',
    's.length',
    'in.skip.length',
  ];
  expect(paths.map((path) => event.textAt(path.split('.')))).toEqual([
    'x',
    'true',
    '12',
    '9007199254740993',
    '1.10',
    ...Array(6).fill(undefined),
  ]);
});

test('a repeated key is found however the JSON is spaced, and whatever colons its strings hold', () => {
  const space = fc.constantFrom('', ' ', '\n', '\t');
  const text = fc.string({ unit: fc.constantFrom(...'a:" \\'), maxLength: 3 });
  const members = fc.array(fc.tuple(text, space, text), { maxLength: 6 });
  fc.assert(
    fc.property(members, (all) => {
      const json = `[{${all.map(([key, gap, value]) => `${JSON.stringify(key)}${gap}:${JSON.stringify(value)}`)}}]`;
      const isRepeated = new Set(all.map(([key]) => key)).size < all.length;
      expect(payload(json).asJson().failure?.errorType).toBe(isRepeated ? 'repeatedKey' : undefined);
    }),
  );
});
