import { expect, onTestFinished, test, vi } from 'vitest';
import { MAX_AGE_MS, validatorOf } from '../support/schemas.ts';

const problem = (failure) => failure?.errors[0].notification;

test('eventTime allows ten minutes ahead and maxAge behind', () => {
  const now = Date.parse('2030-01-01');
  vi.useFakeTimers({ now, toFake: ['Date'] });
  onTestFinished(() => void vi.useRealTimers());
  const validate = validatorOf({ eventTime: true });

  expect([now, now + 600_000, now - MAX_AGE_MS].map(validate)).toEqual([undefined, undefined, undefined]);
  expect(
    [now + 600_001, now - MAX_AGE_MS - 1, now / 1000, String(now), null].map(validate).map(problem),
  ).toEqual([
    'must not be more than 10 minutes in the future',
    `must not be more than ${MAX_AGE_MS} ms old`,
    'must be in epoch milliseconds, not seconds',
    'must be a time in epoch milliseconds',
    'must be a time in epoch milliseconds',
  ]);
  expect(validatorOf({ type: ['integer', 'null'], eventTime: true })(null)).toBeUndefined();
  expect(validatorOf({ eventTime: false })(0)).toBeUndefined();
});

test('sessionDuration is not below its sibling, also through a $ref', () => {
  const validate = validatorOf(
    { properties: { total: { $ref: 'total.json' } } },
    { 'total.json': { sessionDuration: true } },
  );
  const values = [
    { total: 5 },
    { total: 5, sessionForegroundDuration: 5 },
    { total: 5, sessionForegroundDuration: 6 },
  ];
  expect(values.map((value) => validate(value)?.errorType)).toEqual([
    undefined,
    undefined,
    'sessionDuration',
  ]);
});

test('rule sees the value and the whole event, and fails closed', () => {
  const validate = validatorOf({ properties: { list: { items: { rule: 'self * 2 <= event.max' } } } });

  expect(validate({ max: 4, list: [1, 2] })).toBeUndefined();
  expect(validate({ max: 4, list: [1, 3] }).errors).toMatchObject([
    { keyword: 'rule', dataPath: '.list[1]' },
  ]);
  expect(problem(validate({ list: [1] }))).toContain('could not be evaluated');
  expect(() => validatorOf({ rule: 'selff > 1' })).toThrow(
    /the rule "selff > 1" is not valid: Unknown variable/,
  );
});

test.each([
  [{ range: [1, 3] }, 3, 4],
  [{ regexp: { pattern: '^a$', flags: 'gi' } }, 'A', 'b'],
  [{ prohibited: ['a'] }, { b: 1 }, { a: 1 }],
  [{ oneRequired: ['a', 'b'] }, { a: 1 }, { a: 1, b: 1 }],
  [{ properties: { a: {} }, allRequired: true }, { a: 1 }, {}],
  [{ deepRequired: ['/a/b'] }, { a: { b: 1 } }, { a: {} }],
  [
    { deepProperties: { '/a/b': { $ref: '#/definitions/one' } }, definitions: { one: { const: 1 } } },
    { a: { b: 1 } },
    { a: { b: 2 } },
  ],
  [{ uniqueItemProperties: ['id'] }, [{ id: 1 }, { id: '1' }], [{ id: [1] }, { id: [1] }]],
  [
    { select: { $data: '0/kind' }, selectCases: { a: { required: ['x'] } }, selectDefault: false },
    { kind: 'a', x: 1 },
    { kind: 'a' },
  ],
  [{ format: 'date', formatMinimum: '2020-01-01' }, '2020-01-01', '2019-12-31'],
])('%j is applied', (schema, accepted, rejected) => {
  const validate = validatorOf(schema);
  expect([validate(accepted), validate(rejected)?.summary]).toEqual([undefined, 'does not match its schema']);
});

test('validation never changes data, nor judges a changed copy', () => {
  const validate = validatorOf({
    properties: {
      trimmed: { transform: ['trim'], maxLength: 1 },
      filled: { default: 1 },
      number: { type: 'number' },
    },
    dynamicDefaults: { id: 'seq' },
  });
  const value = { trimmed: ' a ', number: '1' };

  expect(validate(value).errors.map(({ keyword }) => keyword)).toEqual(['maxLength', 'type']);
  expect(value).toEqual({ trimmed: ' a ', number: '1' });
});

test('uniqueItems takes one pass over a long list of objects', () => {
  const items = Array.from({ length: 200_000 }, (_, id) => ({ id }));
  expect(validatorOf({ uniqueItems: true })(items)).toBeUndefined();
});

test('contains reports itself, not each item that did not match', () => {
  const validate = validatorOf({
    contains: { $ref: '#/definitions/list' },
    definitions: { list: { type: 'array', items: { $ref: '#' } } },
  });
  expect(validate(Array(500_000).fill(0)).errors).toMatchObject([
    { keyword: 'contains', params: { minContains: 1 } },
  ]);
});

test("paths tell keys from indexes, and a caller's long key is shortened", () => {
  const validate = validatorOf({
    additionalProperties: { items: { additionalProperties: { type: 'null' } } },
  });
  const paths = validate({ "it's/odd": [{ 0: 1 }], ['k'.repeat(999)]: [{ plain: 1 }] }).errors.map(
    ({ dataPath }) => dataPath,
  );
  expect(paths).toEqual(["['it\\'s/odd'][0]['0']", `['${'k'.repeat(200)}…'][0].plain`]);
});
