import fc from 'fast-check';
import protobuf from 'protobufjs';
import { expect, test } from 'vitest';
import { compileProtobuf } from '../../../src/validation/registry/protobuf/decoder.ts';

const proto3 = (text) => `syntax = "proto3"; ${text}`;
const decoderOf = (text) => {
  const decoder = compileProtobuf({ text, references: new Map() });
  return (bytes, indexes = [0]) => decoder({ body: Buffer.from([...indexes, ...bytes]) }, 64);
};
function encode(text, value) {
  const { root } = protobuf.parse(text, { keepCase: true });
  const type = root.addJSON(protobuf.common.get('google/protobuf/wrappers.proto').nested).lookupType('M');
  return type.encode(type.fromObject(value)).finish();
}
const errorsIn = ({ failure }) => failure?.errors.map(({ keyword, dataPath }) => `${keyword} ${dataPath}`);

const [SIGNED, UNSIGNED] = [fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), fc.bigInt(0n, 2n ** 64n - 1n)];
const SCALARS = {
  int32: fc.integer(),
  sint32: fc.integer(),
  sfixed32: fc.integer(),
  uint32: fc.integer({ min: 0, max: 2 ** 32 - 1 }),
  fixed32: fc.integer({ min: 0, max: 2 ** 32 - 1 }),
  int64: SIGNED,
  sint64: SIGNED,
  sfixed64: SIGNED,
  uint64: UNSIGNED,
  fixed64: UNSIGNED,
  float: fc.float(),
  double: fc.double(),
  bool: fc.boolean(),
  string: fc.string({ unit: 'grapheme' }),
};

test.each(Object.keys(SCALARS))('it reads each %s that protobufjs writes, to the last digit', (type) => {
  const text = proto3(
    `message M { ${type} one = 1; repeated ${type} many = 2; map<string, ${type}> keyed = 3; }`,
  );
  const decode = decoderOf(text);
  const spelt = (value) =>
    JSON.stringify(value, (_, each) => (typeof each === 'object' ? each : String(each)));
  fc.assert(
    fc.property(SCALARS[type], fc.array(SCALARS[type]), (one, many) => {
      const value = { one, many, keyed: { k: one } };
      const bytes = encode(text, type.includes('64') ? JSON.parse(spelt(value)) : value);
      expect(JSON.parse(spelt(decode(bytes).read().content))).toEqual(JSON.parse(spelt(value)));
      expect(decode([...bytes, 0]).failure.errorType).toBe('invalidProtobuf');
      expect(decode(bytes.subarray(0, -1)).failure.errorType).toBe('invalidProtobuf');
    }),
  );
});

const CONSTRAINED = proto3(`
  import "confluent/meta.proto";
  import "google/protobuf/wrappers.proto";
  message M {
    int32 age = 1 [(confluent.field_meta).params = {minimum: "3", maximum: "120"}];
    optional string nick = 2 [(confluent.field_meta).params = {key: "minLength", value: "2"}, (confluent.field_meta).params = {key: "pattern", value: "^\\\\d"}];
    map<int32, M> friends = 3 [(confluent.field_meta) = {params: [{key: "maxItems", value: "1"}]}];
    oneof contact { string email = 4 [(confluent.field_meta).params = {format: "email"}]; M proxy = 5; }
    google.protobuf.Int64Value big = 6 [(confluent.field_meta).params = {maximum: "9007199254740993"}];
    repeated string tags = 7 [(confluent.field_meta).params = {maxLength: "1"}];
    enum Kind { PLAIN = 0; FANCY = 1; }
    Kind kind = 8;
  }`);

test('constraints hold in each spelling, for defaults, and through maps, oneofs and wrappers', () => {
  const decode = (value) => decoderOf(CONSTRAINED)(encode(CONSTRAINED, value));
  const good = decode({ age: 3, nick: '1a', big: { value: '9007199254740993' } });
  expect(good.failure).toBeUndefined();
  expect(good.read().content).toEqual({
    age: 3,
    nick: '1a',
    friends: {},
    big: 9007199254740993n,
    tags: [],
    kind: 'PLAIN',
  });
  const friends = { 1: { age: 121 }, 2: { age: 5, email: 'x' } };
  expect(
    errorsIn(
      decode({ nick: 'a', friends, proxy: {}, big: { value: '9007199254740994' }, tags: ['a', 'bb'] }),
    ),
  ).toEqual([
    'minLength .nick',
    'pattern .nick',
    'maxItems .friends',
    "maximum .friends['1'].age",
    "format .friends['2'].email",
    'minimum .proxy.age',
    'maximum .big',
    'maxLength .tags[1]',
    'minimum .age',
  ]);
});

test('of a repeated field, what a consumer would read is what is checked', () => {
  const decode = (...values) =>
    decoderOf(CONSTRAINED)(values.flatMap((value) => [...encode(CONSTRAINED, value)]));
  expect(errorsIn(decode({ age: 5 }, { age: 1 }))).toEqual(['minimum .age']);
  expect(
    errorsIn(decode({ age: 1, email: 'x', proxy: { age: 4 } }, { age: 5, proxy: { nick: '12' } })),
  ).toBeUndefined();
});

test('any bytes get a verdict', () => {
  const decode = decoderOf(CONSTRAINED);
  fc.assert(
    fc.property(fc.array(fc.oneof(fc.nat(64), fc.nat(255))), (bytes) => {
      expect(decode(bytes).failure?.errorType).not.toBe('validationError');
    }),
    { numRuns: 2000 },
  );
});

test.each([
  [[0x12, 0xff, 0xff, 0xff, 0xff, 0x7f], [0], 'ends too early'],
  [[0x2a, 0x02, 0x12, 0x03, 0x31, 0x31, 0x31], [0], 'ends too early'],
  [[0x78, 0x01], [0], 'no field 15'],
  [[0x0a, 0x00], [0], 'wire type 2'],
  [[0x08, 0x85, 0x80, 0x80, 0x80, 0x10], [0], '32 bits'],
  [[], [2, 2], 'message indexes'],
  [[], [0xfe, 0xff, 0xff, 0xff, 0x0f, 0, 0], 'message indexes'],
  [[], [1], 'message indexes'],
])('case %# is refused', (bytes, indexes, reason) => {
  expect(decoderOf(CONSTRAINED)(bytes, indexes).failure.summary).toContain(reason);
});

test('proto2 has required fields and groups', () => {
  const decode = decoderOf(
    'syntax = "proto2"; message M { required int32 id = 1; optional int32 n = 4; optional group Part = 2 { optional int32 size = 3; } }',
  );
  expect(decode([0x08, 1, 0x13, 0x18, 7, 0x14]).read().content).toEqual({ id: 1, part: { size: 7 } });
  expect(decode([]).failure.summary).toContain('required field id');
  expect(decode([0x08, 1, 0x13, 0x18, 7]).failure.summary).toContain('ends too early');
});

test('the files that the registry has built in need no reference, and map entries may be spelt out', () => {
  const files = [
    'google/protobuf/timestamp',
    'google/protobuf/descriptor',
    'google/protobuf/api',
    'google/protobuf/type',
    'google/protobuf/struct',
    'confluent/type/decimal',
    ...'calendar_period color date datetime dayofweek decimal expr fraction interval latlng money month phone_number postal_address quaternion timeofday'
      .split(' ')
      .map((name) => `google/type/${name}`),
  ];
  const decode = decoderOf(
    proto3(`package shop; ${files.map((name) => `import "${name}.proto";`).join(' ')}
      extend google.protobuf.FieldOptions { string label = 50000; }
      message M {
        google.type.Money price = 1 [(label) = "x"];
        repeated StockEntry stock = 2;
        message StockEntry { option map_entry = true; string key = 1; int32 value = 2; }
      }`),
  );
  expect(decode([0x0a, 2, 0x10, 5, 0x12, 5, 0x0a, 1, 0x61, 0x10, 2]).read().content).toEqual({
    price: { currency_code: '', units: 5, nanos: 0 },
    stock: { a: 2 },
  });
});

test('a type is looked for outwards only, and options may be lists', () => {
  const decode = decoderOf(
    proto3(`message A {
        Item item = 1 [(confluent.field_meta).tags = ["PII", "= ["], (behavior) = [REQUIRED]];
        message Sub { message Item { string n = 1; } }
      }
      message Item { int32 n = 1 [(confluent.field_meta).params = [{key: "minimum", value: "2"}]]; }`),
  );
  expect(errorsIn(decode([0x0a, 2, 0x08, 1]))).toEqual(['minimum .item.n']);
});

test.each([
  'map<string, string> tags = 1;',
  'repeated TagsEntry tags = 1; message TagsEntry { option map_entry = true; string key = 1; string value = 2; }',
])('a message behind "%s" is found whether or not its writer counts the entry', (map) => {
  const decode = decoderOf(proto3(`message Outer { ${map} message A { int32 n = 1; } }`));
  for (const index of [0, 2]) expect(decode([0x08, 7], [4, 0, index]).read().content).toEqual({ n: 7 });
});

test('absent fields cost a wide message nothing', () => {
  const fields = Array.from({ length: 500 }, (_, n) => `int32 f${n} = ${n + 1};`).join(' ');
  const decode = decoderOf(proto3(`message M { repeated Wide all = 1; } message Wide { ${fields} }`));
  expect(decode(Array(5000).fill([0x0a, 0]).flat()).failure).toBeUndefined();
});
