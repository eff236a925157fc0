import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { temporaryFolder } from '../support/files.ts';
import { click, gatewayForTest, producerEntry, startGateway } from '../support/gateway.ts';
import { readEventIds, readTopic } from '../support/kafka.ts';

const policy = (type, config) =>
  JSON.stringify({ kind: 'Policy', metadata: { name: 'p' }, spec: { type, config } });

function pluginFile(source, name = 'plugin.mjs') {
  const { path, remove } = temporaryFolder({ [name]: source });
  onTestFinished(remove);
  return join(path, name);
}

test("an extractor's type reaches the reply, the error topic and the metrics; one that loops or breaks costs no event", async () => {
  const app = producerEntry();
  const script = 'schemas/app/ErrorTypeExtractor.js';
  const source = `module.exports = (error, event) => { while (event.loop); return 'bad' + error.dataPath + (event.echo ?? ''); }`;
  const gateway = await gatewayForTest({
    producers: [app],
    files: { [script]: source },
    env: { REMOTE_CONFIG_REFRESH_PERIOD: '100' },
  });
  const bad = (id, fields) => click(id, { attributes: { source: 1 }, ...fields });
  const types = ['type', 'bad.attributes.source', 'bad.attributes.source_CALLER', 'unknownEvent'];

  const { body } = await gateway.post(app, [
    bad('a', { loop: true }),
    bad('b'),
    bad('c', { echo: '_CALLER' }),
    { name: 'x' },
    click('good'),
  ]);

  expect(body.map(({ errorType }) => errorType)).toEqual(types);
  expect((await readTopic(app.errorTopic)).map(({ headers }) => headers['eventproxy-error-type'])).toEqual(
    types,
  );
  expect(await readEventIds(app.successTopics)).toEqual(['good']);
  const metrics = await gateway.metrics();
  expect(metrics).toContain('error_type="bad.attributes.source"} 1');
  expect(metrics).toContain(
    `eventproxy_extractor_failures_total{producer="${app.name}",reason="timeLimit"} 1`,
  );
  expect(metrics).not.toContain('CALLER');

  gateway.write({ [script]: 'module.exports = {' });
  await expect
    .poll(async () => (await gateway.about()).problems)
    .toMatchObject([{ file: 'app/ErrorTypeExtractor.js', usesLastGood: true }]);
  expect((await gateway.post(app, [bad('d')])).body[0].errorType).toBe('bad.attributes.source');
});

test('the example plugin adds a keyword and a policy type', async () => {
  const app = producerEntry();
  const files = {
    'schemas/app/event-schemas/scan.json': { properties: { code: { gtin: true } } },
    'config/policies.yaml': policy('maxSize', { bytes: 60 }),
  };
  const gateway = await gatewayForTest({
    producers: [app],
    files,
    env: { PLUGINS: 'docs/samples/plugin.mjs' },
  });
  const scan = (code, fields) => ({ name: 'scan', code, ...fields });

  const { body } = await gateway.post(app, [
    scan('4006381333931'),
    scan('4006381333932'),
    scan('4006381333931', { note: 'x'.repeat(60) }),
  ]);

  expect(body.map(({ index, errorType }) => [index, errorType])).toEqual([
    [1, 'gtin'],
    [2, 'tooLong'],
  ]);
});

test.each([
  '() => {}',
  'async () => { throw new Error("late"); }',
  '() => ({ kind: "route", topics: ["undeclared"] })',
])('a policy whose judge is %s fails closed', async (judge) => {
  const app = producerEntry();
  const PLUGINS = pluginFile(
    `exports.policyTypes = [{ name: 'odd', config: { safeParse: () => ({}) }, create: () => ${judge} }];`,
    'plugin.cjs',
  );
  const gateway = await gatewayForTest({
    producers: [app],
    files: { 'config/p.yaml': policy('odd') },
    env: { PLUGINS },
  });
  expect((await gateway.post(app, [click('a')])).body).toMatchObject([
    { errorType: 'policyError', shouldRetry: false },
  ]);
});

test.each([
  ['export const keyword = 1', 'it must export keywords or policyTypes'],
  [
    'export const keywords = [{ keyword: "trim", modifying: true }]',
    'keywords[0].modifying: a keyword may not change data',
  ],
  [
    'export const keywords = [{ keyword: "required", validate: () => true }]',
    'there is already a keyword "required"',
  ],
  ['export default { policyTypes: [{ name: "a", create() {} }] }', 'policyTypes[0].config'],
  ['export const keywords = [{ keyword: "a", validator() {} }]', 'keywords[0]: needs one of validate'],
  ['import "./missing.mjs"', 'Cannot find module'],
])('the plugin %j stops the start', async (source, why) => {
  await expect(startGateway({ env: { PLUGINS: pluginFile(source) } })).rejects.toThrow(
    `plugin.mjs cannot be used: ${why}`,
  );
});

test('a keyword that answers with a promise fails closed', async () => {
  const app = producerEntry();
  const PLUGINS = pluginFile(
    'export const keywords = [{ keyword: "late", validate: async () => { throw 1; } }]',
  );
  const gateway = await gatewayForTest({
    producers: [app],
    files: { 'schemas/app/event-schemas/a.json': { late: true } },
    env: { PLUGINS },
  });
  expect((await gateway.post(app, [{ name: 'a' }])).body).toMatchObject([{ errorType: 'validationError' }]);
});
