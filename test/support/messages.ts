import fc from 'fast-check';
import { TABLES } from '../../src/kafka/protocol/generated/tables.ts';
import { fieldsIn, isNullableIn } from '../../src/kafka/protocol/table.ts';

export const EVERY_MESSAGE = Object.entries(TABLES).flatMap(([api, { minVersion, maxVersion }]) =>
  Array.from({ length: maxVersion - minVersion + 1 }, (_, n) => minVersion + n).flatMap((version) =>
    ['request', 'response'].map((direction) => ({ api, version, direction })),
  ),
);

const signed = (bits) => fc.integer({ min: -(2 ** (bits - 1)), max: 2 ** (bits - 1) - 1 });
const bytes = fc
  .oneof({ arbitrary: fc.uint8Array(), weight: 9 }, fc.constant(new Uint8Array(3000)))
  .map(Buffer.from);

const PRIMITIVES = {
  bool: fc.boolean(),
  int8: signed(8),
  int16: signed(16),
  uint16: fc.nat(65535),
  int32: signed(32),
  int64: fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
  float64: fc.double({ noNaN: true }),
  uuid: fc.uint8Array({ minLength: 16, maxLength: 16 }).map((id) => Buffer.from(id).toString('base64url')),
  string: fc.string({ unit: 'binary', maxLength: 8 }),
  bytes,
  records: bytes,
};

/** Random bodies with every field that the version has. With `isFull`, no list is empty and nothing is null. */
export function bodies(api, version, direction, isFull = false) {
  const structOf = (fields) =>
    fc.record(
      Object.fromEntries(
        fieldsIn(fields, version).map((field) => {
          const item = field.fields ? structOf(field.fields) : PRIMITIVES[field.type];
          const value = field.isArray ? fc.array(item, { minLength: Number(isFull), maxLength: 2 }) : item;
          return [field.name, isNullableIn(field, version) && !isFull ? fc.option(value) : value];
        }),
      ),
      { noNullPrototype: true },
    );
  return structOf(TABLES[api][direction]);
}
