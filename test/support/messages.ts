import fc from 'fast-check';
import { TABLES } from '../../src/kafka/protocol/generated/tables.ts';
import { fieldsIn, isNullableIn } from '../../src/kafka/protocol/table.ts';
import { TREATMENTS } from '../../src/listener/apis.ts';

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

export const OFFERED = Object.keys(TREATMENTS).filter((api) =>
  ['handled', 'passed'].includes(TREATMENTS[api]),
);
export const OFFERED_REQUESTS = EVERY_MESSAGE.filter(
  ({ api, direction }) => OFFERED.includes(api) && direction === 'request',
);

export const asText = (body) =>
  JSON.stringify(body, (_, value) =>
    typeof value === 'bigint'
      ? Number(value)
      : value?.type === 'Buffer'
        ? Buffer.from(value.data).toString('latin1')
        : value,
  );

/** A random request, pointed at what exists. `fixed` gives the values of fields by their names. */
export function aimedBody(api, version, { topic, topicId, group, transactionalId }, fixed = {}) {
  const values = { replicaId: -1, acks: -1, keyType: 0, resourceType: 2, ...fixed };
  const aim = (value, field = '') => {
    if (field in values) return values[field];
    if (Array.isArray(value)) return value.map((item) => aim(item, field));
    if (value?.constructor === Object)
      return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, aim(item, name)]));
    if (typeof value !== 'string' || /directoryId/i.test(field)) return value;
    if (/topicId/i.test(field)) return topicId;
    return /group|key/i.test(field) ? group : /transactionalId/i.test(field) ? transactionalId : topic;
  };
  return aim(fc.sample(bodies(api, version, 'request', true), { numRuns: 1, seed: 1 })[0]);
}
