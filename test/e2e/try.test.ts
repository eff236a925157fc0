import { expect, onTestFinished, test } from 'vitest';
import { json, kafkajs } from '../support/clients/index.ts';
import { command } from '../support/command.ts';
import { SCHEMA_FILE, sourceless } from '../support/console.ts';
import { temporaryFolder, writeFiles } from '../support/files.ts';
import { CLICK_SCHEMA, click, gatewayForTest, producerEntry } from '../support/gateway.ts';
import { createTopic, kafkajsClient, sharedCluster, withAdmin } from '../support/kafka.ts';
import { listenerForTest, policy, toYaml } from '../support/listener.ts';

const MAIN = () => ({ kind: 'Cluster', metadata: { name: 'main' }, spec: sharedCluster() });
const NEEDS_COUNT = { properties: { attributes: { required: ['count'] } } };

/** Runs `try` with a folder that is laid out as a bucket, and has these producers, schemas and resources. */
async function tryWith(gateway, { producers, schemas, resources = [], ...rest }, ...args) {
  const folder = `bucket-${Math.random().toString(36).slice(2)}`;
  const inFolder = Object.entries(schemas).map(([file, schema]) => [
    `producers/${file.replace('/', '/event-schemas/')}`,
    schema,
  ]);
  writeFiles(`${gateway.folder}/${folder}`, {
    'event-proxy-config.json': { producersConfig: producers, ...rest },
    ...(resources.length > 0 && { 'resources.yaml': toYaml(...resources) }),
    ...Object.fromEntries(inFolder),
  });
  const result = await command(gateway.folder, ['try', producers[0].name, '--dir', folder, ...args]);
  return {
    ...result,
    json: args.includes('--json') && result.stdout ? JSON.parse(result.stdout) : undefined,
  };
}

test('it tells what would newly fail and newly pass, writes nothing, and is a gate', async () => {
  const app = producerEntry({ producers: undefined, partitions: 2 });
  const gateway = await listenerForTest({ producers: [app] });
  const counted = (id) => click(id, { attributes: { source: 's', count: 1 } });
  await gateway.post(app, [click('a'), counted('b'), sourceless('c', { attributes: { count: 2 } }), 7]);
  await kafkajs.produce(gateway, app.successTopics, [
    [{ key: 'own', ...json(click('d')) }],
    [json(sourceless('e', { attributes: { count: 3 } }))],
  ]);
  const folder = {
    producers: [app],
    resources: [MAIN()],
    schemas: { 'app/click-1.json': { type: 'object', ...NEEDS_COUNT } },
  };
  const stateOfKafka = () =>
    withAdmin(async (admin) => {
      const topics = (await admin.listTopics()).filter((topic) => topic.startsWith(app.name)).sort();
      return Promise.all(topics.map((topic) => admin.fetchTopicOffsets(topic)));
    });
  const before = await stateOfKafka();

  const { code, json: result } = await tryWith(gateway, folder, '--json');
  const group = { name: 'click', errorType: 'required', dataPath: '.attributes', count: 2 };
  expect([code, Object.keys(result)]).toEqual([1, ['checked', 'newlyRejected', 'newlyAccepted', 'groups']]);
  expect(result).toMatchObject({
    checked: 6,
    newlyRejected: 2,
    newlyAccepted: 2,
    groups: [
      {
        change: 'newlyRejected',
        ...group,
        field: '.attributes.count',
        example: expect.stringMatching(/"eventId":"[ad]"/),
      },
      {
        change: 'newlyAccepted',
        ...group,
        field: '.attributes.source',
        example: expect.stringMatching(/"eventId":"[ce]"/),
      },
    ],
  });

  const allowed = await tryWith(gateway, folder, '--max-new-rejections', '2');
  expect(allowed.code).toBe(0);
  expect(allowed.stdout).toMatch(
    /would be rejected:\n +2 {2}click: required at .attributes.count\n.*OK: 6 events checked/s,
  );
  const limited = await tryWith(gateway, folder, '--limit', '3', '--json');
  expect([limited.json.checked, limited.stderr]).toEqual([
    3,
    expect.stringContaining('Only 3 records were read'),
  ]);
  expect(await stateOfKafka()).toEqual(before);
});

test('policies count, a routed event is checked once, and one that was replayed or refused by Kafka is no change', async () => {
  const app = producerEntry({ producers: undefined });
  const [second, routed, mirror] = ['second', 'routed', 'mirror'].map((name) => `${app.name}.${name}`);
  const entry = { ...app, successTopics: [app.successTopics, second] };
  const route = policy('route', {
    type: 'route',
    condition: 'record.value.content.eventId == "routed"',
    config: { topics: [routed, mirror] },
  });
  await createTopic(second, { 'max.message.bytes': 2000 });
  const gateway = await listenerForTest({ producers: [entry], policies: [route] });
  await gateway.post(app, [
    click('plain'),
    click('routed'),
    sourceless('replayed'),
    click('large', { pad: 'x'.repeat(3000) }),
  ]);
  gateway.write({ [SCHEMA_FILE]: {} });
  expect((await command(gateway.folder, ['replay', app.name])).code).toBe(0);
  const folder = {
    producers: [entry],
    schemas: { 'app/click-1.json': {}, 'app/strict.json': { required: ['never'] } },
  };

  const same = await tryWith(gateway, { ...folder, resources: [MAIN(), route] }, '--json');
  expect(same.json).toEqual({ checked: 4, newlyRejected: 0, newlyAccepted: 0, groups: [] });

  const strict = policy('strict', {
    type: 'validate',
    topic: mirror,
    config: { value: { format: 'jsonSchema', schema: 'app/strict' } },
  });
  const stricter = await tryWith(gateway, { ...folder, resources: [MAIN(), route, strict] }, '--json');
  expect(stricter.json.groups).toMatchObject([
    { change: 'newlyRejected', count: 1, example: expect.stringContaining('"routed"') },
  ]);
});

test('time rules are judged as of when each event was received, and --since leaves out the older ones', async () => {
  const app = producerEntry();
  const gateway = await gatewayForTest({ producers: [app] });
  const HOUR = 3_600_000;
  const receivedAgo = (ageMs, eventAgeMs, headers) => {
    const timestamp = Date.now() - ageMs;
    return {
      key: 'u1',
      timestamp: String(timestamp),
      value: JSON.stringify(click('e', { at: timestamp - eventAgeMs })),
      headers: headers?.(timestamp),
    };
  };
  const rejected = (timestamp) => ({
    'eventproxy-error-type': 'required',
    'eventproxy-producer': app.name,
    'eventproxy-topic': app.successTopics,
    'eventproxy-received-at': new Date(timestamp).toISOString(),
  });
  const producer = kafkajsClient().producer();
  await producer.connect();
  await producer.send({
    topic: app.successTopics,
    messages: [receivedAgo(30 * HOUR, 2 * HOUR), receivedAgo(5 * HOUR, 0), receivedAgo(4 * HOUR, 2 * HOUR)],
  });
  await producer.send({
    topic: app.errorTopic,
    messages: [receivedAgo(5 * HOUR, 0, rejected), receivedAgo(5 * HOUR, -HOUR, rejected)],
  });
  await producer.disconnect();
  const folder = {
    producers: [app],
    maxAge: HOUR,
    schemas: { 'app/click-1.json': { properties: { at: { eventTime: true } } } },
  };

  expect((await tryWith(gateway, folder, '--json')).json).toMatchObject({
    checked: 4,
    newlyRejected: 1,
    newlyAccepted: 1,
  });
  expect((await tryWith(gateway, folder, '--json', '--since', '2d')).json).toMatchObject({
    checked: 5,
    newlyRejected: 2,
  });
});

test("in a shared topic it leaves out another producer's events, and it fails where it could not have found anything", async () => {
  const app = producerEntry();
  const other = producerEntry({
    successTopics: app.successTopics,
    errorTopic: app.errorTopic,
    schemaValidatorsFolder: 'other',
  });
  const gateway = await gatewayForTest({
    producers: [app, other],
    files: { 'schemas/other/event-schemas/swipe.json': {} },
  });
  await gateway.post(app, [click('a')]);
  await gateway.post(other, [{ name: 'swipe' }, click('unknown there')]);
  const schemas = { 'app/click-1.json': CLICK_SCHEMA, 'other/swipe.json': {} };

  const shared = await tryWith(gateway, { producers: [app, other], schemas }, '--json');
  expect([shared.code, shared.json.checked, shared.stderr]).toEqual([
    0,
    1,
    expect.stringMatching(/another producer's.*: 1\n.*other senders.*: 1/),
  ]);

  const outcomes = await Promise.all([
    tryWith(gateway, { producers: [app], schemas: { ...schemas, 'app/unused.json': '{"type": "object",}' } }),
    tryWith(gateway, { producers: [{ ...app, successTopics: `${app.name}.mistyped` }], schemas }),
    tryWith(gateway, { producers: [app], schemas }, '--limit', '0'),
    command(gateway.folder, ['try', app.name, '--dir', 'nowhere']),
  ]);
  expect(outcomes.map(({ code, stderr }) => `${code} ${stderr}`)).toEqual([
    expect.stringMatching(/^1 .*unused.json: .*trailing comma/s),
    expect.stringMatching(/^1 .*there is no topic .*mistyped/s),
    expect.stringMatching(/^2 .*--limit/),
    expect.stringMatching(/^1 .*found neither .* in nowhere/),
  ]);
});

test("in a shared topic, an event that the change breaks is not taken for another producer's", async () => {
  const app = producerEntry();
  const other = producerEntry({ successTopics: app.successTopics, schemaValidatorsFolder: 'other' });
  const gateway = await gatewayForTest({
    producers: [app, other],
    files: { 'schemas/other/event-schemas/click-1.json': {} },
  });
  await gateway.post(app, [click('own')]);
  await gateway.post(other, [sourceless('theirs')]);
  const withOwn = (file) => ({
    producers: [app, other],
    schemas: { [file]: CLICK_SCHEMA, 'other/click-1.json': {} },
  });

  expect((await tryWith(gateway, withOwn('app/click-1.json'), '--json')).json).toMatchObject({
    checked: 1,
    newlyRejected: 0,
  });
  expect((await tryWith(gateway, withOwn('app/clik-1.json'), '--json')).json).toMatchObject({
    checked: 1,
    newlyRejected: 1,
  });
  await gateway.stop();
  const folder = temporaryFolder();
  onTestFinished(folder.remove);
  expect(await tryWith({ folder: folder.path }, withOwn('app/clik-1.json'))).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('configuration in force'),
  });
});

test("Kafka clients' records are found in any of its topics, behind an open transaction, and with an old timestamp", async () => {
  const app = producerEntry({ producers: undefined });
  const [second, routed, added] = ['second', 'routed', 'added'].map((name) => `${app.name}.${name}`);
  const entry = { ...app, successTopics: [app.successTopics, second] };
  const route = policy('route', { type: 'route', condition: 'false', config: { topics: [routed] } });
  const gateway = await listenerForTest({ producers: [entry], policies: [route] });
  const send = (client, topic, id, fields) =>
    client.send({ topic, messages: [{ key: 'u1', value: JSON.stringify(click(id)), ...fields }] });
  const [plain, transactional] = [{}, { transactionalId: app.name, maxInFlightRequests: 1 }].map((options) =>
    kafkajsClient().producer(options),
  );
  for (const each of [plain, transactional]) {
    await each.connect();
    onTestFinished(() => each.disconnect());
  }
  const transaction = await transactional.transaction();
  await send(transaction, app.successTopics, 'open');
  await gateway.post(app, [click('http')]);
  await send(plain, second, 'second only', { timestamp: String(Date.now() - 3 * 86_400_000) });
  await send(plain, routed, 'routed only');
  const producers = [{ ...entry, successTopics: [added, ...entry.successTopics] }];

  const stricter = await tryWith(
    gateway,
    { producers, resources: [MAIN(), route], schemas: { 'app/click-1.json': NEEDS_COUNT } },
    '--json',
  );
  expect([stricter.json, stricter.stderr]).toMatchObject([
    { checked: 4, newlyRejected: 4 },
    expect.stringContaining(`no topic ${added}`),
  ]);
  const onRouted = policy('strict', {
    type: 'validate',
    topic: routed,
    config: { value: { format: 'jsonSchema', schema: 'app/strict' } },
  });
  const schemas = { 'app/click-1.json': {}, 'app/strict.json': NEEDS_COUNT };
  const { json: result } = await tryWith(
    gateway,
    { producers, resources: [MAIN(), route, onRouted], schemas },
    '--json',
  );
  expect(result.groups).toMatchObject([{ count: 1, example: expect.stringContaining('routed only') }]);
  await transaction.abort();
});
