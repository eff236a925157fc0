import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { click, gatewayForTest, producerEntry } from '../support/gateway.ts';
import { readEventIds, readTopic, sharedBrokers, uniqueName } from '../support/kafka.ts';

const STRICT = { 'schemas/rules/event-schemas/strict.json': { required: ['sessionId'] } };

function withPolicies(app, specs) {
  const documents = specs.map((spec, n) =>
    JSON.stringify({ kind: 'Policy', metadata: { name: `policy-${n}` }, spec }),
  );
  return gatewayForTest({
    producers: [app],
    files: { 'config/policies.yaml': documents.join('\n---\n'), ...STRICT },
  });
}

const setHeader = (key, value) => ({
  type: 'modifyHeaders',
  config: { actions: [{ op: 'set', key, value }] },
});
const strict = (config) => ({
  type: 'validate',
  config: { value: { format: 'jsonSchema', schema: 'rules/strict.json' }, ...config },
});

test("a routed event keeps its headers, and meets its new topic's policies", async () => {
  const app = producerEntry();
  const special = uniqueName('special');
  const gateway = await withPolicies(app, [
    { ...setHeader('x-from', 'default'), topic: app.successTopics },
    { type: 'route', condition: 'record.value.content.vip == true', config: { topics: [special] } },
    { ...strict(), topic: special, policies: [{ name: 'tag', ...setHeader('x-checked', 'yes') }] },
  ]);

  const { body } = await gateway.post(app, [
    click('plain'),
    click('vip', { vip: true, sessionId: 1 }),
    click('bad-vip', { vip: true }),
  ]);

  expect(body).toMatchObject([{ eventId: 'bad-vip', errorType: 'required' }]);
  expect(await readEventIds(app.successTopics)).toEqual(['plain']);
  expect((await readTopic(special)).map(({ headers }) => headers)).toEqual([
    { 'x-from': 'default', 'x-checked': 'yes' },
  ]);
  expect(await readTopic(app.errorTopic)).toMatchObject([{ headers: { 'eventproxy-topic': special } }]);
});

test("reject uses the policy's error topic; mark and audit store the event and a copy", async () => {
  const app = producerEntry();
  const quarantine = uniqueName('quarantine');
  const gateway = await withPolicies(
    app,
    ['reject', 'mark', 'audit'].map((onFailure) => ({
      ...strict({ onFailure, errorTopic: quarantine }),
      condition: `record.value.content.eventId == "${onFailure}"`,
    })),
  );

  const { body } = await gateway.post(app, [click('reject'), click('mark'), click('audit')]);

  expect(body.map(({ eventId }) => eventId)).toEqual(['reject']);
  expect((await readTopic(app.successTopics)).map(({ headers }) => headers)).toEqual([
    { 'eventproxy/sverr-value': app.name },
    {},
  ]);
  expect((await readEventIds(quarantine)).sort()).toEqual(['audit', 'mark', 'reject']);
  expect(await readTopic(app.errorTopic)).toEqual([]);
  expect(await gateway.metrics()).toContain(
    'eventproxy_flagged_records_total{policy="policy-2",error_type="required"} 1',
  );
});

test('a condition that cannot be evaluated rejects that event alone', async () => {
  const app = producerEntry();
  const gateway = await withPolicies(app, [
    { ...setHeader('x-big', 'yes'), condition: 'record.value.content.size > 5' },
  ]);

  const { body } = await gateway.post(app, [click('text', { size: 'large' }), click('number', { size: 9 })]);

  expect(body).toMatchObject([{ eventId: 'text', errorType: 'policyError', shouldRetry: false }]);
  expect(await readTopic(app.successTopics)).toMatchObject([{ headers: { 'x-big': 'yes' } }]);
});

test('the example configuration takes its sample batches', async () => {
  const env = { CONFIG_DIR: 'config', SCHEMAS_DIR: 'schemas', KAFKA_BROKERS: sharedBrokers().join() };
  const gateway = await gatewayForTest({ env });
  const sample = (name) => readFileSync(`docs/samples/${name}`);
  const mobile = { id: 'example-mobile-key' };

  expect((await gateway.validate(mobile, sample('mobile.json'))).status).toBe(200);
  const mixed = await gateway.validate(mobile, sample('mobile-mixed.json'));
  expect(mixed.body.map(({ errorType }) => errorType)).toEqual(['required', 'eventTime', 'unknownEvent']);

  const shop = await gateway.post({ id: 'example-shop-key' }, sample('shop.ndjson'), {
    'content-type': 'application/x-ndjson',
  });
  expect(shop.status).toBe(200);
  expect(await readTopic('shop.events')).toMatchObject([
    { key: '88213', value: expect.stringContaining('cart_updated') },
  ]);
  expect(await readTopic('shop.orders')).toMatchObject([
    { key: '88213', headers: { 'x-review': 'large-order' } },
  ]);
  expect(gateway.log()).not.toMatch(/"level":"(warn|error)"/);
});
