import { describe, expect, test } from 'vitest';
import { adminEnv, auditOf, callAdmin, resource } from '../support/admin.ts';
import { CLIENTS, java, kafkajs } from '../support/clients/index.ts';
import { click, producerEntry } from '../support/gateway.ts';
import { createTopic, sharedBrokers, uniqueName } from '../support/kafka.ts';
import { listenerForTest, policy } from '../support/listener.ts';
import { CONSTRAINTS, confluentSerializer, order } from '../support/registry/serializers.ts';
import { framed, registryForTest } from '../support/registry/stand-in.ts';

const REGISTERED = { format: 'registry', registry: 'schemas', schemaIdRequired: true };
const VIOLATION = 'Request parameters do not satisfy the configured policy.';
const direct = () => ({ brokers: sharedBrokers() });
const contents = (records) =>
  records.map(({ key = null, value = null, headers = [] }) => ({ key, value, headers }));

async function setUp(spec, options) {
  const [registry, topic] = [await registryForTest(), uniqueName('orders')];
  await createTopic(topic);
  const policies = [
    resource('SchemaRegistry', 'schemas', { url: registry.url, timeoutMs: 1000 }),
    policy('checked', { type: 'validate', ...spec }),
  ];
  const gateway = await listenerForTest({
    policies,
    env: { REMOTE_CONFIG_REFRESH_PERIOD: '200' },
    ...options,
  });
  return { registry, topic, gateway, policies };
}

describe.each(['AVRO', 'PROTOBUF', 'JSON'])("%s from Confluent's serializer", (format) => {
  test('is stored as it came, and for each constraint a record that breaks it is refused with its path', async () => {
    const errorTopic = uniqueName('errors');
    const { registry, topic, gateway } = await setUp({ config: { value: REGISTERED, errorTopic } });
    const prefixed = await confluentSerializer(format, registry.url, topic);
    const inHeader = await confluentSerializer(format, registry.url, topic, { inHeader: true });
    const good = [await prefixed(order()), await inHeader(order())];
    const keywords = Object.keys(CONSTRAINTS);
    const bad = await Promise.all(
      keywords.map((keyword, n) => (n % 2 ? prefixed : inHeader)(order(keyword))),
    );

    const errors = await java.produce(gateway, topic, [good, ...bad.map((record) => [record])]);

    expect(errors).toEqual([
      undefined,
      undefined,
      ...keywords.map((keyword) =>
        expect.stringContaining(`${VIOLATION} Invalid schema. ${keyword}: .lines[1].${keyword} must`),
      ),
    ]);
    expect(good[1].headers).toEqual([['__value_schema_id', expect.stringMatching(/^.{17,}$/s)]]);
    expect(contents(await java.consume(direct(), topic))).toEqual(contents(good));
    const copies = await java.consume(direct(), errorTopic);
    expect(copies.map(({ value }) => value).sort()).toEqual(bad.map(({ value }) => value).sort());
  });

  test('is checked on its way to a consumer, key and value, and nested policies see what it says', async () => {
    const { registry, topic, gateway } = await setUp({
      phase: 'consume',
      config: { key: REGISTERED, value: REGISTERED },
      policies: [
        {
          name: 'secret',
          type: 'skipRecords',
          condition: 'record.value.content.note == "secret" && record.value.content.lines[0].minimum == 3',
        },
      ],
    });
    const [key, value] = await Promise.all(
      ['key', 'value'].map((part) => confluentSerializer(format, registry.url, topic, { part })),
    );
    const record = async (ofKey, ofValue) => ({ ...(await key(ofKey)), ...(await value(ofValue)) });
    const good = await record(order(), order());
    const records = [
      await record(order('pattern'), order()),
      good,
      await record(order(), order('minItems')),
      await record(order(), order(undefined, 'secret')),
      { ...good, value: `${good.value}\0` },
      { ...good, value: good.value.slice(0, -1) },
      { ...good, value: null },
    ];
    await java.produce(direct(), topic, [records]);

    for (const client of [java, kafkajs])
      expect((await client.consume(gateway, topic)).map(({ offset }) => offset)).toEqual([1, 6]);
  });
});

describe('while the registry is down', () => {
  const text = (id, word) => ({ value: framed(id, JSON.stringify(word)).toString('latin1') });
  const register = (registry, title) =>
    registry.register(title, { schemaType: 'JSON', schema: { title, type: 'string' } }).id;
  const fail = (_request, response) => response.status(500).json({ error_code: 50001 });
  const undecided = (gateway, phase, topic) =>
    gateway.metric(`eventproxy_listener_undecided_batches_total{phase="${phase}",topic="${topic}"}`);

  test.each(CLIENTS)(
    '$name retries, and then stores each record once and in order; cached schemas keep working',
    async (client) => {
      const errorTopic = uniqueName('errors');
      const { registry, topic, gateway, policies } = await setUp({
        config: { value: REGISTERED, errorTopic },
      });
      const [cached, fresh] = [register(registry, 'cached'), register(registry, 'fresh')];
      const [before, during] = [text(cached, 'before'), text(cached, 'during')];
      await client.produce(gateway, topic, [[before]]);
      registry.fault = fail;
      await gateway.change({ policies: [...policies, resource('GatewayGroup', 'news', { members: [] })] });
      expect(await client.produce(gateway, topic, [[during]])).toEqual([undefined]);

      // For Java these are many batches in flight at once, of which only the first needs the registry.
      const waiting = [
        text(fresh, 'first'),
        ...Array.from({ length: 20 }, (_, n) => text(cached, `${n}`.padEnd(80, '.'))),
      ];
      const producing = client.produce(gateway, topic, [waiting], { settings: { 'batch.size': 150 } });
      await expect.poll(() => undecided(gateway, 'produce', topic)).toBeGreaterThan(1);
      registry.fault = undefined;

      expect(await producing).toEqual(waiting.map(() => undefined));
      expect(contents(await java.consume(direct(), topic))).toEqual(contents([before, during, ...waiting]));
      expect(await gateway.metrics()).not.toContain('outcome="rejected"');
    },
  );

  test.each([
    ['skip', 'it fails', fail],
    ['mark', 'it hangs', () => {}],
    ['skip', 'a proxy answers 404', (_request, response) => response.status(404).send('<h1>Not Found</h1>')],
  ])(
    'consumers that would %s wait as %s, and then get every good record unmarked',
    async (onFailure, _, fault) => {
      const { registry, topic, gateway } = await setUp({
        phase: 'consume',
        config: { value: REGISTERED, onFailure },
      });
      const [cached, fresh] = [register(registry, 'cached'), register(registry, 'fresh')];
      const records = [text(cached, 'a'), text(fresh, 'b'), text(cached, 'c')];
      await java.produce(direct(), topic, [records.slice(0, 1)]);
      await java.consume(gateway, topic);
      await java.produce(direct(), topic, [records.slice(1)]);
      registry.fault = fault;

      const consuming = Promise.all(CLIENTS.map((client) => client.consume(gateway, topic)));
      await expect.poll(() => undecided(gateway, 'consume', topic)).toBeGreaterThan(20);
      registry.fault = undefined;

      for (const seen of await consuming) expect(contents(seen)).toEqual(contents(records));
      expect(await gateway.metrics()).not.toMatch(/outcome="(skipped|flagged)"|result="fail"/);
    },
  );

  test('an HTTP batch that needs it gets 503, and nothing is taken', async () => {
    const producer = producerEntry();
    const { registry, gateway } = await setUp(
      { config: { key: { ...REGISTERED, schemaIdRequired: undefined } } },
      { producers: [producer] },
    );
    const events = [
      click('plain'),
      click('framed', { userId: text(register(registry, 'user'), 'ann').value }),
    ];
    registry.fault = fail;
    expect(await gateway.post(producer, events)).toMatchObject({
      status: 503,
      body: { message: expect.stringContaining('HTTP 500') },
    });
    registry.fault = undefined;
    await expect.poll(async () => (await gateway.post(producer, events)).status).toBe(200);
    expect(await java.consume(direct(), producer.successTopics)).toHaveLength(2);
  });
});

test("Conduktor's Interceptor is applied as it is written, with BLOCK and INFO", async () => {
  const registry = await registryForTest({ authorization: `Basic ${btoa('ann:hidden:word')}` });
  const topic = uniqueName('topic_1');
  await createTopic(topic);
  const env = { ...adminEnv(), SR_URL: registry.url, SR_SOURCE: 'USER_INFO', SR_USER: 'ann:hidden:word' };
  const gateway = await listenerForTest({ env });
  const additionalConfigs = {
    'schema.registry.url': '${SR_URL}',
    'basic.auth.credentials.source': '${SR_SOURCE}',
    'basic.auth.user.info': '${SR_USER}',
  };
  const apply = (config) =>
    callAdmin(gateway, 'PUT', 'interceptor', {
      name: 'ids',
      pluginClass: 'io.conduktor.gateway.interceptor.safeguard.SchemaPayloadValidationPolicyPlugin',
      priority: 100,
      config: {
        topic: 'topic_1.*',
        schemaRegistryConfig: { host: 'http://127.0.0.1:1', additionalConfigs },
        ...config,
      },
    });
  const { id } = registry.register('flag', { schema: '"boolean"' });
  const values = [framed(id, [1]), framed(id, [2]), Buffer.from('bare')];
  const send = () =>
    java.produce(
      gateway,
      topic,
      values.map((value) => [{ value: value.toString('latin1') }]),
    );
  const refusal = (words) => expect.stringContaining(`${VIOLATION} ${words}`);

  await apply({ schemaIdRequired: true, validateSchema: true, action: 'BLOCK' });
  expect(await send()).toEqual([undefined, refusal('Invalid schema.'), refusal('SchemaId is required.')]);
  await apply({ schemaIdRequired: true });
  expect(await send()).toEqual([undefined, undefined, refusal('SchemaId is required.')]);
  await apply({ schemaIdRequired: false });
  expect(await send()).toEqual([
    refusal('SchemaId is not allowed.'),
    refusal('SchemaId is not allowed.'),
    undefined,
  ]);
  await apply({ validateSchema: true, action: 'INFO' });
  expect(await send()).toEqual([undefined, undefined, undefined]);

  await expect
    .poll(() => auditOf(gateway).filter(({ action }) => action === 'INFO'))
    .toMatchObject([{ policy: 'ids', reason: 'invalidAvro' }]);
  expect(gateway.log()).not.toContain('hidden');
});
