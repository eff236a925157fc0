import { expect, test } from 'vitest';
import { DRAFT, validatorOf } from '../support/schemas.ts';

const in4 = (schema) => ({ $schema: DRAFT[4], ...schema });
const in2019 = (schema) => ({ $schema: DRAFT[2019], ...schema });
const in2020 = (schema) => ({ $schema: DRAFT[2020], ...schema });
const text = { type: 'string' };
const shortText = { definitions: { text }, properties: { a: { $ref: '#/definitions/text', maxLength: 1 } } };

/** Rows are a description, a schema, values that it accepts, and values that it rejects. */
test.each([
  [
    'draft-04 exclusive limits',
    in4({ minimum: 1, exclusiveMinimum: true, maximum: 3, exclusiveMaximum: false }),
    [2, 3],
    [1, 4],
  ],
  ['draft-04 has no const', in4({ const: 1, type: 'number' }), [2], ['1']],
  ['draft-06 has no if', { $schema: DRAFT[6], if: true, then: false, minimum: 1 }, [1], [0]],
  ['draft-07 has no prefixItems', { prefixItems: [text], items: { type: 'number' } }, [[1]], [['a']]],
  ['draft-07 ignores what is beside $ref', shortText, [{ a: 'long' }], [{ a: 1 }]],
  ['2019-09 does not', in2019(shortText), [{ a: 'x' }], [{ a: 'long' }]],
  ['draft-07 tuples', { items: [text], additionalItems: false }, [[], ['a']], [[1], ['a', 'b']]],
  [
    '2020-12 tuples',
    in2020({ prefixItems: [text], items: { type: 'number' } }),
    [['a', 1]],
    [[1], ['a', 'b']],
  ],
  ['keywords beside a tuple apply to short arrays', { items: [text], contains: text }, [['a']], [[]]],
  ['nullable is no keyword', { type: 'string', nullable: true }, ['a'], [null]],
  ['$async is no keyword', { $async: true, type: 'string' }, ['a'], [1]],
  ['multipleOf is decimal', { multipleOf: 0.01 }, [19.99, 0.07, 1e21, -4.35, 0], [0.001, 19.991]],
  ['an inherited name is not present', { required: ['constructor'] }, [{ constructor: 1 }], [{}]],
  ['nor is it checked', { properties: { toString: text } }, [{}], [{ toString: 1 }]],
  [
    '__proto__ is a name',
    JSON.parse('{"properties":{"__proto__":{"type":"string"}}}'),
    [{}],
    [JSON.parse('{"__proto__":1}')],
  ],
  [
    'uniqueItems',
    { uniqueItems: true },
    [[1, '1', [1], { a: 1 }, true]],
    [
      [
        { a: 1, b: 2 },
        { b: 2, a: 1 },
      ],
      ['__proto__', '__proto__'],
    ],
  ],
  ['an empty enum', in2020({ enum: [] }), [], [null]],
  ['minContains', in2019({ contains: text, minContains: 2 }), [['a', 'b']], [['a', 1]]],
  ['dependentRequired', in2019({ dependentRequired: { a: ['b'] } }), [{ b: 1 }], [{ a: 1 }]],
  [
    'unevaluatedProperties sees only the branches that hold',
    in2019({
      anyOf: [{ properties: { a: text } }, { properties: { b: text } }],
      unevaluatedProperties: false,
    }),
    [{ a: 'x', b: 'y' }],
    [{ a: 'x', b: 1 }, { c: 1 }],
  ],
  [
    'and an if without branches',
    in2019({ if: { properties: { a: text } }, unevaluatedProperties: false }),
    [{ a: 'x' }],
    [{ a: 1 }],
  ],
  [
    'unevaluatedItems after contains',
    in2020({ contains: text, unevaluatedItems: { type: 'number' } }),
    [[1, 'a', 2]],
    [['a', null]],
  ],
  [
    'formats are checked in draft-07',
    { format: 'date-time' },
    ['2026-02-28T10:00:00Z'],
    ['2026-02-30T10:00:00Z'],
  ],
  ['and are annotations in 2020-12', in2020({ format: 'email', type: 'string' }), ['nobody'], [1]],
])('%s', (_, schema, accepted, rejected) => {
  const validate = validatorOf(schema);
  expect(accepted.map(validate)).toEqual(accepted.map(() => undefined));
  for (const value of rejected)
    expect(validate(value)).toMatchObject({ summary: 'does not match its schema' });
});

test('assertFormats checks formats in the later drafts too', () => {
  expect(validatorOf(in2020({ format: 'email' }), {}, true)('nobody').errorType).toBe('format');
});

test.each(['maximum', 'multipleOf'])('a number too large for a double does not get past %s', (keyword) => {
  expect(validatorOf({ [keyword]: 7 })(JSON.parse('1e999')).errorType).toBe(keyword);
});

test('every line counts for the format byte', () => {
  const validate = validatorOf({ format: 'byte' });
  expect([validate('aGk='), validate('no!\n')?.errorType]).toEqual([undefined, 'format']);
});

test('a dynamic reference reaches the outermost schema that asks for it', () => {
  const list = in2020({ items: { $dynamicRef: '#item' }, $defs: { item: { $dynamicAnchor: 'item' } } });
  const texts = in2020({ $ref: 'list.json', $defs: { item: { $dynamicAnchor: 'item', ...text } } });
  const properties = { any: { $ref: 'list.json' }, texts: { $ref: 'texts.json' } };
  const validate = validatorOf({ properties }, { 'list.json': list, 'texts.json': texts });

  expect(validate({ any: [1], texts: ['a'] })).toBeUndefined();
  expect(validate({ texts: [1] }).errors).toMatchObject([
    { dataPath: '.texts[0]', schemaPath: 'texts.json#/$defs/item/type' },
  ]);
});

test('each file of a folder is read by its own draft', () => {
  const validate = validatorOf(in2020({ prefixItems: [{ $ref: 'old.json' }] }), {
    'old.json': in4({ minimum: 0, exclusiveMinimum: true }),
  });
  expect([validate([1]), validate([0])?.errorType]).toEqual([undefined, 'exclusiveMinimum']);
});

test('a deep value under a recursive schema is judged without exponential work', () => {
  const node = (op) => ({ properties: { op: { const: op }, child: { $ref: '#' } } });
  const validate = validatorOf(in2020({ oneOf: ['a', 'b', 'c'].map(node), unevaluatedProperties: false }));
  const nest = (leaf) => Array.from({ length: 60 }).reduce((child) => ({ op: 'c', child }), leaf);

  expect(validate(nest({ op: 'a' }))).toBeUndefined();
  expect(validate(nest({ op: 'a', extra: 1 })).summary).toBe('does not match its schema');
});
