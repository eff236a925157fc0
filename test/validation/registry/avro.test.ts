import avsc from 'avsc';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { compileAvro } from '../../../src/validation/registry/avro.ts';

const record = (...fields) => ({ type: 'record', name: 'R', fields });
const decode = (schema, bytes) =>
  compileAvro({ text: typeof schema === 'string' ? schema : JSON.stringify(schema), references: new Map() })(
    { body: Buffer.from(bytes) },
    64,
  );
const encode = (schema, value) => avsc.Type.forSchema(schema).toBuffer(value);
const errorsOf = (schema, value) =>
  decode(schema, encode(schema, value)).failure?.errors.map(
    ({ keyword, dataPath }) => `${keyword} ${dataPath}`,
  );

function zigzag(value) {
  const bytes = [];
  for (
    let rest = BigInt.asUintN(64, (value << 1n) ^ (value >> 63n));
    rest > 0n || bytes.length === 0;
    rest >>= 7n
  )
    bytes.push(Number(rest & 127n) | (rest > 127n ? 128 : 0));
  return bytes;
}

const EVERYTHING = record(
  { name: 'int', type: 'int' },
  { name: 'double', type: 'double' },
  { name: 'flag', type: 'boolean' },
  { name: 'kind', type: { type: 'enum', name: 'Kind', symbols: ['A', 'B'] } },
  { name: 'fixed', type: { type: 'fixed', name: 'Two', size: 2 } },
  { name: 'maps', type: { type: 'array', items: { type: 'map', values: ['null', 'string'] } } },
  { name: 'next', type: ['null', 'R'] },
);
const { everything } = fc.letrec((tie) => ({
  everything: fc.record(
    {
      int: fc.integer(),
      double: fc.double(),
      flag: fc.boolean(),
      kind: fc.constantFrom('A', 'B'),
      fixed: fc.uint8Array({ minLength: 2, maxLength: 2 }).map(Buffer.from),
      maps: fc.array(
        fc.dictionary(fc.string(), fc.option(fc.string({ unit: 'grapheme' })), { noNullPrototype: true }),
      ),
      next: fc.option(tie('everything'), { maxDepth: 3 }),
    },
    { noNullPrototype: true },
  ),
}));

test('it reads what avsc writes, but not with a byte more or any less', () => {
  fc.assert(
    fc.property(everything, fc.nat(), (value, cut) => {
      const bytes = encode(EVERYTHING, value);
      expect(decode(EVERYTHING, bytes)).toMatchObject({ failure: undefined });
      expect(decode(EVERYTHING, bytes).read().content).toEqual(value);
      expect(decode(EVERYTHING, [...bytes, 0]).failure.summary).toContain('1 bytes follow');
      expect(decode(EVERYTHING, bytes.subarray(0, cut % bytes.length)).failure.errorType).toBe('invalidAvro');
    }),
  );
});

test('any bytes get a verdict', () => {
  fc.assert(
    fc.property(everything, fc.nat(), fc.nat(255), (value, at, byte) => {
      const bytes = encode(EVERYTHING, value);
      bytes[at % bytes.length] = byte;
      expect([undefined, 'invalidAvro']).toContain(decode(EVERYTHING, bytes).failure?.errorType);
    }),
  );
});

test('a long keeps every digit, and so do its limits', () => {
  fc.assert(
    fc.property(fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), (value) => {
      expect(BigInt(decode('"long"', zigzag(value)).read().content)).toBe(value);
    }),
  );
  const schema = '{"type": "long", "maximum": 9007199254740993, "multipleOf": 3}';
  expect(decode(schema, zigzag(9007199254740993n)).failure).toBeUndefined();
  expect(
    decode(schema, zigzag(9007199254740994n)).failure.errors.map(({ notification }) => notification),
  ).toEqual(['must be <= 9007199254740993', 'must be multiple of 3']);
});

const doubling = (depth) =>
  depth === 0
    ? { type: 'record', name: 'L0', fields: [] }
    : {
        type: 'record',
        name: `L${depth}`,
        fields: [
          { name: 'a', type: doubling(depth - 1) },
          { name: 'b', type: `L${depth - 1}` },
        ],
      };

test.each([
  ['"string"', zigzag(2n ** 40n), 'ends too early'],
  ['{"type": "array", "items": "null"}', zigzag(2n ** 60n), 'more items than it has bytes'],
  ['{"type": "map", "values": "int"}', [...zigzag(-1n), ...zigzag(9n), 0, 0, 0], 'size that it states'],
  ['"string"', zigzag(-1n), 'negative'],
  ['"string"', [2, 0xff], 'not UTF-8'],
  ['"int"', zigzag(2n ** 31n), '32 bits'],
  ['"long"', Array(11).fill(0xff), '64 bits'],
  ['["null", "int"]', [4], 'no such branch'],
  [record({ name: 'self', type: 'R' }), [], 'nested more than 64'],
  [doubling(40), [], 'more values'],
])('case %# is refused at once', (schema, bytes, reason) => {
  expect(decode(schema, bytes).failure.summary).toContain(reason);
});

test('constraints reach through unions, arrays and maps', () => {
  const schema = record(
    { name: 'maybe', type: ['null', 'string', 'int'], minLength: 2, minimum: 1 },
    { name: 'tags', type: { type: 'array', items: 'string' }, maxItems: 1, maxLength: 1 },
    { name: 'stock', type: { type: 'map', values: { type: 'array', items: { type: 'int', minimum: 0 } } } },
    { name: 'share', type: 'float', maximum: 0.1, multipleOf: 0.05 },
  );
  expect(errorsOf(schema, { maybe: null, tags: ['a'], stock: {}, share: 0.1 })).toBeUndefined();
  expect(
    errorsOf(schema, { maybe: 0, tags: ['a', 'bb'], stock: { 'a b': [1, -1] }, share: Number.NaN }),
  ).toEqual([
    'minimum .maybe',
    'maxLength .tags[1]',
    'maxItems .tags',
    "minimum .stock['a b'][1]",
    'maximum .share',
    'multipleOf .share',
  ]);
});

test('a careless pattern stalls nothing, and a senseless constraint names its field', () => {
  const schema = record({ name: 'a', type: 'string', pattern: '^(a+)+$' });
  expect(errorsOf(schema, { a: `${'a'.repeat(80)}!` })).toEqual(['pattern .a']);
  expect(() => decode(record({ name: 'age', type: 'int', minimum: 'low' }), [])).toThrow('minimum of R/age');
});

test('constraints may be spelt as Java or draft 4 would, and null or foreign ones are ignored', () => {
  const schema = record(
    { name: 'a', type: 'string', pattern: '(?i)^a$', maxLength: null, minimum: '2020-01-01' },
    { name: 'n', type: 'int', minimum: 1, exclusiveMinimum: true },
  );
  expect(errorsOf(schema, { a: 'A', n: 1 })).toEqual(['exclusiveMinimum .n']);
});
