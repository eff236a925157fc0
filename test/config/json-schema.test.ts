import { readFileSync } from 'node:fs';
import { Ajv } from 'ajv';
import { globSync } from 'tinyglobby';
import { expect, test } from 'vitest';
import { parse, parseAllDocuments } from 'yaml';
import { producersSchema } from '../../src/config/json-schema/producers-schema.ts';
import { resourcesSchema } from '../../src/config/json-schema/resources-schema.ts';
import { KINDS } from '../../src/config/resources/resources.ts';
import { ENTRY } from '../support/snapshot.ts';

const ajv = new Ajv({ strictTypes: false, validateFormats: false });
const [checkProducers, checkResource] = [producersSchema(), resourcesSchema()].map((schema) => {
  const validate = ajv.compile(JSON.parse(JSON.stringify(schema)));
  return (value) => (validate(value) ? undefined : ajv.errorsText(validate.errors));
});
const read = (file) => readFileSync(file, 'utf8');

test("every resource of the example, the manual and the release's own configuration passes", () => {
  const texts = [
    ...globSync(['config/*.yaml', 'docs/samples/*.yaml', 'test/released/*/every-field/*.yaml']).map(read),
    ...globSync('docs/**/*.md').flatMap((page) =>
      [...read(page).matchAll(/^```yaml.*\n((?:kind|#)[\s\S]*?)^```/gm)].map(([, text]) => text),
    ),
  ];
  const documents = texts.flatMap((text) => parseAllDocuments(text).map((document) => document.toJS()));
  expect(KINDS.filter((kind) => !documents.some((each) => each?.kind === kind))).toEqual([
    'ConcentratedTopic',
    'Splice',
  ]);
  expect(
    documents.flatMap((each) =>
      checkResource(each) ? `${JSON.stringify(each)}: ${checkResource(each)}` : [],
    ),
  ).toEqual([]);
});

test('so does each producers file, and a number or a choice that is a variable', () => {
  for (const file of globSync(['config/*.json', 'test/released/*/every-field/*.json']))
    expect(checkProducers(JSON.parse(read(file))), file).toBeUndefined();
  expect(
    checkProducers([{ ...ENTRY, partitions: '${N}', compression: 'GZIP', ssl: '${TLS:-false}', _note: 1 }]),
  ).toBeUndefined();
});

test.each([
  { successTopic: 'a' },
  { partitions: 'three' },
  { compression: 'gzp' },
  { errorTopic: 'a b' },
  { id: undefined },
])('a producer with %j does not', (mistake) =>
  expect(checkProducers({ producersConfig: [{ ...ENTRY, ...mistake }] })).toBeDefined(),
);

test.each([
  ['Listner', '{}'],
  ['Cluster', '{bootstrapServers: k, sasl: {mechanism: plain, username: u}}'],
  ['Listener', '{ports: 1-2, authentication: [anonymus]}'],
  ['Listener', '{ports: 1-2, authentication: [anonymous], tls: {cert: c}}'],
  ['Policy', '{type: validate, config: {value: {format: xml}}}'],
  ['Policy', '{type: skipRecords, policies: [{name: n, type: route, config: {topic: a}}]}'],
  ['Router', '{type: union, routes: [{name: r, id: 0, target: {cluster: c}, condition: "true"}]}'],
])('nor does a %s with the spec %s', (kind, spec) => {
  expect(checkResource({ kind, metadata: { name: 'n' }, spec: parse(spec) })).toBeDefined();
});
