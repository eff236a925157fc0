import { expect, test } from 'vitest';
import { Payload } from '../../../src/validation/json/payload.ts';

const payload = (json) => Payload.unparsed(Buffer.from(json, 'latin1'), 3);

test.each([
  ['{"a": nope}', 'invalidJson'],
  ['"caf\xe9"', 'invalidJson'],
  ['', 'invalidJson'],
  [' [[[[1]]]]', 'tooDeep'],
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
