import { describe, expect, test } from 'vitest';
import { Catalog } from '../../src/validation/catalog.ts';
import { folderOf, validatorOf } from '../support/schemas.ts';
import { ENTRY, snapshotOf } from '../support/snapshot.ts';

/** Each schema rejects everything in its own way, so that the error tells which one was picked. */
const marked = (mark, fields) => ({ const: mark, ...fields });
const pickerOf = (files, layout) => {
  const { validate } = new Catalog(folderOf(files).files).forEvents(layout);
  return (event) => {
    const [{ params, notification }] = validate(event, 10).errors;
    return params.allowedValue ?? notification;
  };
};
const noticesOf = (files) => folderOf(files).notices.map(({ file, message }) => `${file}: ${message}`);

describe('with a schemaField', () => {
  const pick = pickerOf(
    {
      'a/b/1.0.0.yaml': 'const: yaml',
      'both.yaml': 'const: yaml',
      'both.json': marked('json'),
      'order-2.json': marked('dash'),
      'refund/2.json': marked('slash'),
      'x.json': marked('id', { $id: 'https://example.com/order.json#' }),
      'deep/c/1.json': marked('named', { $id: '/c/1' }),
      'deep/c/latest.json': marked('latest', { $id: '/c/1' }),
      'one.json': { $id: 'urn:twin' },
      'two.json': { $id: 'urn:twin' },
      'library.json': { definitions: { a: {} } },
      'mkdocs.yml': 'site_name: Events',
      'v/n/thrift/1-0-0': { self: { format: 'thrift' }, idl: 'struct A {}' },
      'cut.json': '{"$id": "urn:cut", "type": ',
    },
    { schemaField: 'meta.schema', versionField: 'v' },
  );

  test.each([
    ['a/b/1.0.0', 'yaml'],
    ['/a/b/1.0.0.yaml', 'yaml'],
    ['iglu:a/b/1.0.0', 'yaml'],
    ['both', 'json'],
    ['both.yaml', 'yaml'],
    ['https://example.com/order.json', 'id'],
    ['/c/1', 'named'],
    ['urn:twin', /several files have that \$id \(one.json, two.json\)/],
    ['library', /holds only definitions/],
    ['mkdocs', /is not a JSON Schema/],
    ['iglu:v/n/thrift/1-0-0', /is not a JSON Schema/],
    ['urn:cut', /could not be loaded/],
    ['a/../both', /there is no schema/],
    ['http://json-schema.org/draft-07/schema', /there is no schema/],
    ['__proto__', /there is no schema/],
    [7, /must have a string "meta.schema"/],
  ])('%s gives %s', (schema, expected) => {
    expect(pick({ meta: { schema } })).toMatch(expected);
  });

  test('a version follows after a dash or a slash, and a field with a dot in its name comes first', () => {
    expect(pick({ meta: { schema: 'order' }, v: 2 })).toBe('dash');
    expect(pick({ 'meta.schema': 'refund', meta: { schema: 'order' }, v: '2' })).toBe('slash');
  });
});

test('without a schemaField, YAML at the top counts too, and subfolders and ids do not', () => {
  const pick = pickerOf(
    { 'a-1.yaml': 'const: a', 'a-2.json': {}, 'sub/b.json': marked('b', { $id: 'c' }) },
    {},
  );
  expect(pick({ name: 'a', schemaVersion: 1 })).toBe('a');
  for (const name of ['sub/b', 'c']) expect(pick({ name })).toMatch(/there is no schema/);
  expect(pick({ name: 'a' })).toMatch(/the event has no "schemaVersion", and the versions of "a" are 1, 2$/);
  expect(pick({ name: 'a', schemaVersion: '3' })).toBe(
    'there is no schema "a-3.json": the versions of "a" are 1, 2',
  );
  expect(
    pickerOf({ 'a-1.json': marked('a') }, { versionField: 'v' })({ name: 'a', v: 1, schemaVersion: 2 }),
  ).toBe('a');
});

test.each([
  'file://money.json',
  'file:money',
  'file:///home/ann/schemas/shared/money.json',
  'file://C:\\schemas\\money.json',
  './money',
])('the reference %s finds a neighbour', ($ref) => {
  const { files, notices } = folderOf({
    'shared/order.json': { $ref },
    'shared/money.json': { type: 'number' },
  });
  expect(notices).toEqual([]);
  expect([1, 'a'].map((value) => files.get('shared/order.json').validate(value, 1)?.errorType)).toEqual([
    undefined,
    'type',
  ]);
});

test('a reference never reaches a disk, and a YAML copy of a file does not make its $id ambiguous', () => {
  expect(() => validatorOf({ $ref: `file://${process.cwd()}/package.json` })).toThrow(
    'leads to nothing in this folder',
  );
  const others = { 'a.json': { $id: 'urn:a', type: 'number' }, 'copy.yaml': '$id: urn:a' };
  expect(validatorOf({ $ref: 'urn:a' }, others)('text').errorType).toBe('type');
  expect(validatorOf({ $ref: 'https://json-schema.org/draft-04/schema#' })({ type: 7 })).toBeDefined();
});

test.each([
  ['type: object\r\n\r\nrequird: [a]', 'line 3: unknown keyword "requird"'],
  ['type: object\n---\ntype: string', 'a second YAML document begins at line 3'],
  ['$ref: #/definitions/a', 'begins with # need quotes'],
  ['type: [string, null]', 'null and a text'],
  ['# nothing yet\n', 'the file is empty'],
  ['properties:\n\u00a0\u00a0a: {}', 'at line 2: a no-break space (U+00A0)'],
  ['&self\nproperties: {child: *self}', 'use $ref'],
  [`a0: &a0 [${Array(999).fill(1)}]\nb: [${Array(2000).fill('*a0')}]`, 'more than 1000000 values'],
])('the YAML schema %#, with a mistake, draws its message', (text, message) => {
  expect(noticesOf({ 'a.yaml': text })).toEqual([expect.stringContaining(message)]);
});

test('two formats of one schema draw a warning only if they differ', () => {
  expect(noticesOf({ 'a.json': { type: 'object' }, 'a.yaml': 'type: object' })).toEqual([]);
  expect(noticesOf({ 'a.json': {}, 'a.yaml': 'type: object' })).toEqual([
    'a.yaml: differs from a.json, which events get in its place',
  ]);
});

test('files with no extension count only while something sets schemaField for their folder', async () => {
  const schemas = { 'app/event-schemas/click.json': {}, 'app/event-schemas/v/1-0-0': { properties: {} } };
  const without = await snapshotOf({ schemas });
  expect(without).toMatchObject({
    schemaCount: 1,
    warnings: [expect.stringMatching(/v\/1-0-0: is not read.*schemaField/)],
  });

  const yaml = `kind: Policy
metadata: {name: p}
spec: {type: validate, config: {value: {format: events, schemas: app, schemaField: s}}}`;
  for (const change of [{ producers: [{ ...ENTRY, schemaField: 's' }] }, { yaml }])
    expect(await snapshotOf({ schemas, previous: without, ...change })).toMatchObject({
      schemaCount: 2,
      warnings: [],
    });
  await expect(snapshotOf({ schemas: { 'app/event-schemas/1-0-0': { properties: {} } } })).rejects.toThrow(
    'only where schemaField is set',
  );
});

test.each([
  [{ schema: 'clack' }, 'schema: there is no schema "clack"'],
  [{ schema: 'click', schemaField: 'type' }, 'give one or the other'],
  [{ forwardHeaders: ['traceparent', 'Authorization'] }, 'forwardHeaders[1]: is never forwarded'],
  [{ forwardHeaders: 'x-api-key' }, 'is never forwarded'],
  [{ forwardHeaders: 'cookie' }, 'is never forwarded'],
  [{ forwardHeaders: 'eventproxy-error-type' }, 'is never forwarded'],
  [{ forwardHeaders: 'x-*' }, 'the whole name of one header'],
  [{ compatibility: 'imb' }, 'did you mean "ibm"'],
])('a producer with %j is refused', async (fields, message) => {
  await expect(snapshotOf({ producers: [{ ...ENTRY, ...fields }] })).rejects.toThrow(message);
});

test.each([
  ['errors', 'which is an error topic'],
  ['__consumer_offsets', "Kafka's own topics"],
  ['eventproxy-state', "the gateway's own topic"],
])('a copy into %s is refused', async (topic, message) => {
  const yaml = `kind: Policy\nmetadata: {name: p}\nspec: {type: copy, config: {topics: [${topic}]}}`;
  await expect(snapshotOf({ yaml, ownTopicNames: ['eventproxy-state'] })).rejects.toThrow(message);
});

test.each([
  ['date-time', '2025-03-04T24:59:30+01:00', false],
  ['date-time', '2025-03-04T23:60:00+00:01', false],
  ['date-time', '2025-03-04\n10:00:00Z', false],
  ['iso-date-time', '2025-03-04T24:59:30+01:00', false],
  ['time', '24:59:30+01:00', false],
  ['iso-time', '23:60:00+00:01', false],
  ['date-time', '2025-03-04 10:00:00+0200', true],
  ['date-time', '2016-12-31T23:59:60Z', true],
  ['date-time', '2017-01-01T00:59:60.5+01:00', true],
  ['time', '19:59:59.99-23:59', true],
])('as a %s, %j is valid: %s', (format, text, isValid) => {
  expect(validatorOf({ format })(text) === undefined).toBe(isValid);
});
