import { expect, test } from 'vitest';
import { adminEnv, auditOf, callAdmin, resource } from '../support/admin.ts';
import { brokerFrontForTest } from '../support/broker-front.ts';
import { json, kafkajs } from '../support/clients/index.ts';
import { ask, fetchAdmin, SCHEMA_FILE, SOURCELESS, sourceless, total } from '../support/console.ts';
import { CLICK_SCHEMA, click, gatewayForTest, producerEntry } from '../support/gateway.ts';
import { createTopic, kafkajsClient, readEventIds, secondBrokers, uniqueName } from '../support/kafka.ts';
import { JSON_ONLY, listenerForTest, policy } from '../support/listener.ts';
import { resourcesWith, SPLICE } from '../support/routers.ts';

const SYNCS_OFTEN = { REMOTE_CONFIG_REFRESH_PERIOD: '100' };
const ids = (count, prefix = 'e') => Array.from({ length: count }, (_, n) => `${prefix}${n}`);
const countsOf = ({ groups }) =>
  groups.map(({ name, errorType, field, count }) => `${count} ${name} ${errorType} ${field}`.trim());
const samplePath = (app, at) => `producer/${app.name}/sample?${new URLSearchParams(at)}`;

async function changeSchema(gateway, schema) {
  gateway.write({ [SCHEMA_FILE]: schema });
  await gateway.afterSyncs(2);
}

test('two instances, one with workers, show the same counts and groups, and a sample has the rule that it broke', async () => {
  const app = producerEntry({ producers: undefined, partitions: 2 });
  const other = producerEntry({ producers: undefined, errorTopic: app.errorTopic });
  const env = adminEnv();
  const items = { properties: { items: { items: { required: ['sku'] } } } };
  const options = { producers: [app, other], files: { 'schemas/app/event-schemas/cart.json': items } };
  const [gateway, second] = await Promise.all([
    listenerForTest({ ...options, env }),
    listenerForTest({ ...options, env: { ...env, CLUSTER: '2' } }),
  ]);
  const cart = (...list) => ({ name: 'cart', items: list });
  await gateway.post(app, [
    click('ok'),
    sourceless('private-text'),
    cart({}),
    cart({ sku: 1 }, {}),
    { name: 'swipe' },
  ]);
  await second.post(app, [click('ok'), sourceless('b')]);
  await second.post(other, [sourceless('theirs')]);
  await kafkajs.produce(second, app.successTopics, [[json(sourceless('c'))]]);

  const [one, two] = await Promise.all(
    [gateway, second].map((each) => ask(each, `rejections?producer=${app.name}`)),
  );
  expect(countsOf(one)).toEqual([
    '3 click required .attributes.source',
    '2 cart required .items[*].sku',
    '1 swipe unknownEvent .name',
  ]);
  expect(two.groups.map(({ trend, ...rest }) => rest)).toEqual(one.groups.map(({ trend, ...rest }) => rest));
  expect([total(one.groups[0].trend), one.groups[0].firstSeen < one.groups[0].lastSeen]).toEqual([3, true]);
  const all = await ask(gateway, 'rejections');
  expect([all.coverage.records, all.groups.filter(({ producer }) => producer === other.name).length]).toEqual(
    [7, 1],
  );

  for (const each of [gateway, second]) {
    const { accepted, rejected, notes } = await ask(each, `producer/${app.name}/traffic?period=day`);
    expect([total(accepted), total(rejected), notes]).toEqual([2, 7, [expect.stringContaining(other.name)]]);
    expect(await ask(each, 'status')).toMatchObject({
      clusters: [{ name: 'main' }],
      listeners: [{ name: 'door' }],
      problems: [],
    });
  }

  const [newest, , oldest] = one.groups[0].samples;
  const sample = await ask(gateway, samplePath(app, newest));
  expect(sample).toMatchObject({
    client: { principal: expect.any(String) },
    value: JSON.stringify(sourceless('c')),
    errors: [{ path: ['attributes', 'source'], rule: { file: 'click-1.json' } }],
    today: { isAccepted: false },
  });
  const { line, firstLine, lines } = sample.errors[0].rule;
  expect(lines.slice(line - firstLine, line - firstLine + 2).join('')).toMatch(/"required": \[ +"source"/);
  expect((await ask(gateway, samplePath(app, oldest))).value).toContain('private-text');
  for (const [producer, at] of [
    [other, newest],
    [app, { ...newest, topic: app.successTopics }],
    [app, { ...newest, offset: 999 }],
  ])
    expect((await fetchAdmin(gateway, samplePath(producer, at))).status).toBe(404);

  expect(auditOf(gateway).filter(({ action }) => action === 'SAMPLE')).toMatchObject([
    { type: 'read', producer: app.name, ...newest },
    oldest,
  ]);
  expect(gateway.log()).not.toMatch(/private-text|admin-secret/);
});

test("counts fall into the steps of their records' timestamps", async () => {
  const app = producerEntry({ partitions: 2 });
  const gateway = await gatewayForTest({ producers: [app], env: adminEnv() });
  const stepMs = 3 * 3_600_000;
  const thisStep = Math.floor(Date.now() / stepMs) * stepMs;
  const times = [-56 * stepMs - 1, -40 * stepMs, -40 * stepMs + 1, -7 * stepMs - 1, -7 * stepMs].map(
    (time) => thisStep + time,
  );
  const producer = kafkajsClient().producer();
  await producer.connect();
  for (const [n, time] of times.entries())
    await producer.send({
      topic: app.successTopics,
      messages: [{ value: '{}', timestamp: String(time), partition: n % 2 }],
    });
  await producer.disconnect();

  const { since, accepted } = await ask(gateway, `producer/${app.name}/traffic?period=week`);
  const byStep = accepted.flatMap((count, step) =>
    count > 0 ? [[(Date.parse(since) - thisStep) / stepMs + step, count]] : [],
  );
  expect(byStep).toEqual([
    [-40, 2],
    [-8, 1],
    [-7, 1],
  ]);
});

test('no route answers without the key, and the pages hold nothing of the gateway', async () => {
  const app = producerEntry();
  const gateway = await gatewayForTest({ producers: [app], env: adminEnv() });
  const { adminUrl, consoleUrl } = await gateway.server.listening;
  const { paths } = await (await fetch(`${adminUrl}/openapi.json`)).json();
  const routes = Object.entries(paths).flatMap(([path, item]) =>
    Object.entries(item).map(([method, { tags }]) => ({
      method: method.toUpperCase(),
      path: path.replace(/\{\w+\}/, app.name),
      tags,
    })),
  );

  for (const { method, path } of routes)
    for (const [query, headers] of [
      ['?key=admin-secret', {}],
      ['', { authorization: 'Bearer wrong' }],
    ])
      expect((await fetch(adminUrl + path + query, { method, headers })).status, path).toBe(401);
  const ofConsole = routes.filter(({ tags }) => tags.includes('Console'));
  expect(ofConsole).toHaveLength(13);
  for (const { method, path } of ofConsole)
    expect(
      await (await fetchAdmin(gateway, path.slice('/gateway/v2/'.length), undefined, { method })).text(),
    ).not.toContain('no such route');

  const page = await fetch(consoleUrl.slice(0, -1));
  expect([page.url, page.headers.get('content-security-policy')]).toEqual([
    consoleUrl,
    expect.stringMatching(/^default-src 'none'; script-src 'self';/),
  ]);
  expect(await page.text()).not.toContain(app.name);
  expect((await fetch(`${consoleUrl}..%2fcli/main.js`)).status).toBe(404);
  expect(await (await fetch(`${adminUrl}/`)).text()).toContain('swagger-ui');
});

test('edited schemas get verdicts and are tried, a broken edit is refused, and the gateway keeps its own', async () => {
  const app = producerEntry();
  const windows = Buffer.from(
    `\ufeff${JSON.stringify({ definitions: { id: { type: 'string' } } }, null, 2).replaceAll('\n', '\r\n')}`,
    'utf16le',
  );
  const schema = {
    ...CLICK_SCHEMA,
    allOf: [{ properties: { eventId: { $ref: 'common.json#/definitions/id' } } }],
  };
  const files = { [SCHEMA_FILE]: schema, 'schemas/app/event-schemas/common.json': windows };
  const gateway = await gatewayForTest({ producers: [app], files, env: adminEnv() });
  await gateway.post(app, [click('long'), click('a'), { name: 'swipe' }]);
  const path = (rest) => `producer/${app.name}/${rest}`;

  expect(await ask(gateway, path('schemas'))).toEqual([
    { file: 'click-1.json', isLibrary: false },
    { file: 'common.json', isLibrary: true },
  ]);
  expect((await ask(gateway, path('schema?file=common.json'))).text).toMatch(/^\{\r\n {2}"definitions"/);

  const schemas = {
    'common.json': '{"definitions": {\n"id": {"maxLength": 1}}}',
    'swipe.yaml': 'type: object\nrequierd: [x]',
  };
  expect(
    await ask(gateway, path('check'), { schemas, event: JSON.stringify(click('long'), null, 2) }),
  ).toMatchObject({
    warnings: [expect.stringMatching(/^swipe.yaml: line 2: .*requierd/)],
    verdict: {
      isAccepted: false,
      errorType: 'maxLength',
      errors: [{ path: ['eventId'], rule: { file: 'common.json', line: 2 } }],
    },
  });
  expect((await ask(gateway, path('check'), { schemas, event: '{"name": "swipe"}' })).verdict).toMatchObject({
    isAccepted: true,
    topics: [app.successTopics],
  });
  expect((await ask(gateway, path('check'), { event: '{"name": ' })).verdict.errorType).toBe('invalidJson');
  expect(await ask(gateway, path('try'), { schemas })).toMatchObject({
    isDone: true,
    checked: 3,
    newlyRejected: 1,
    newlyAccepted: 1,
  });

  for (const [edits, message] of [
    [{ 'click-1.json': '{"type": "object",}' }, /^click-1.json: .*trailing comma/],
    [{ 'common.json': '{"definitions": {"other": {}}}' }, /^click-1.json: .*leads to nothing/],
    [{ '../../other/event-schemas/x.json': '{}' }, /is no name for a schema/],
  ])
    expect(await callAdmin(gateway, 'POST', path('try'), { schemas: edits })).toMatchObject({
      status: 400,
      body: { message: expect.stringMatching(message) },
    });
  expect((await gateway.validate(app, [click('long'), { name: 'swipe' }])).body).toMatchObject([
    { errorType: 'unknownEvent' },
  ]);
});

test('a replay of one group goes on when its client has left, stores each event once, and is audited', async () => {
  const app = producerEntry();
  const env = adminEnv(SYNCS_OFTEN);
  const [gateway, second] = await Promise.all([1, 2].map(() => gatewayForTest({ producers: [app], env })));
  for (const prefix of 'abc')
    await gateway.post(
      app,
      ids(3000, prefix).map((id) => sourceless(id)),
    );
  await gateway.post(app, [click('typed', { attributes: { source: 1 } })]);
  const path = `producer/${app.name}/replay`;
  const dryRun = async () => (await ask(gateway, path, { dryRun: true, group: SOURCELESS })).summary;

  expect(await dryRun()).toMatchObject({ replayed: 0, stillRejected: 9000 });
  await changeSchema(gateway, {});
  expect(await dryRun()).toMatchObject({ isComplete: true, replayed: 9000, notSelected: 1 });
  for (const [query, body] of [
    ['', { group: SOURCELESS }],
    ['?dryMode=true', { dryRun: false }],
  ])
    expect((await fetchAdmin(gateway, path + query, body)).status).toBe(400);
  expect(await readEventIds(app.successTopics)).toEqual([]);

  const firstLine = await leaveAfterFirstLine(gateway, path, { dryRun: false, group: SOURCELESS });
  expect(firstLine).toMatchObject({ isRunning: true, summary: { replayed: 0 } });
  await expect
    .poll(() => ask(gateway, 'replay'))
    .toMatchObject([{ id: firstLine.id, isRunning: false, summary: { isComplete: true, replayed: 9000 } }]);

  expect((await ask(second, 'rejections')).groups).toMatchObject([
    { count: 9000, stored: 9000 },
    { count: 1, stored: 0 },
  ]);
  expect((await ask(gateway, path, { dryRun: false, group: SOURCELESS })).summary).toMatchObject({
    replayed: 0,
    alreadyStored: 9000,
  });
  expect(await readEventIds(app.successTopics)).toEqual([...'abc'].flatMap((prefix) => ids(3000, prefix)));
  expect(auditOf(gateway).filter(({ id }) => id === firstLine.id)).toMatchObject([
    { type: 'replay', action: 'STARTED', producer: app.name, client: '127.0.0.1' },
    { type: 'replay', action: 'FINISHED', replayed: 9000 },
  ]);
});

async function leaveAfterFirstLine(gateway, path, body) {
  const reader = (await fetchAdmin(gateway, path, body)).body.getReader();
  const { value } = await reader.read();
  await reader.cancel();
  return JSON.parse(Buffer.from(value).toString().split('\n')[0]);
}

test('a stricter schema, a request and a shutdown each stop a replay after its chunk, and nothing is sent twice', async () => {
  const app = producerEntry();
  let release;
  const front = await brokerFrontForTest({
    // A replay's first chunk waits here until the test lets it go.
    before: ({ api, body }) =>
      api === 'Produce' &&
      body.topicData[0].name === app.successTopics &&
      release === null &&
      new Promise((resolve) => {
        release = resolve;
      }),
  });
  const entry = { ...app, producers: front.bootstrapServers, kafkaProducerConfig: undefined };
  const gateway = await gatewayForTest({ producers: [entry], env: adminEnv(SYNCS_OFTEN) });
  await gateway.post(
    app,
    ids(9000).map((id) => sourceless(id)),
  );
  const path = `producer/${app.name}/replay`;
  const replayDuring = async (change) => {
    await changeSchema(gateway, {});
    release = null;
    const ending = ask(gateway, path, { dryRun: false });
    await expect.poll(() => release).toBeTypeOf('function');
    await change();
    release();
    return ending;
  };

  const stricter = await replayDuring(async () => {
    expect((await callAdmin(gateway, 'POST', path, { dryRun: false })).status).toBe(409);
    await changeSchema(gateway, CLICK_SCHEMA);
  });
  const stopped = await replayDuring(async () =>
    callAdmin(gateway, 'DELETE', `replay/${(await ask(gateway, 'replay'))[0].id}`),
  );
  const shutDown = await replayDuring(async () => {
    void gateway.stop();
    await expect.poll(gateway.log).toContain('draining');
  });

  const all = [stricter, stopped, shutDown];
  expect(all.map(({ stoppedBecause }) => stoppedBecause)).toEqual([
    undefined,
    'it was asked to stop',
    'the gateway is shutting down',
  ]);
  expect(stricter.summary.stillRejected).toBeGreaterThanOrEqual(7000);
  expect(await gateway.server.exited).toBe(0);
  expect(await readEventIds(app.successTopics)).toEqual(
    ids(total(all.map(({ summary }) => summary.replayed))),
  );
});

test('reading is bounded, says so, and stops when its client leaves; without Kafka, the rest still answers', async () => {
  let isDown = false;
  const front = await brokerFrontForTest({
    answer() {
      if (isDown) throw new Error('down');
    },
  });
  const app = producerEntry({ producers: front.bootstrapServers });
  const env = adminEnv({ CONSOLE_MAX_RECORDS: '30000', DELIVERY_TIMEOUT_MS: '4000' });
  const gateway = await gatewayForTest({ producers: [app], env });
  await gateway.post(app, [{ name: 'oldest' }]);
  for (let batch = 0; batch < 7; batch++)
    await gateway.post(
      app,
      ids(5000, `${batch}-`).map((id, n) => (n % 2 ? sourceless(id) : { name: id })),
    );
  const fetchCount = () =>
    front.requests.filter(({ api, body }) => api === 'Fetch' && body.topics[0].topic === app.errorTopic)
      .length;

  const { coverage, groups, ungrouped } = await ask(gateway, 'rejections');
  expect(coverage).toMatchObject({
    records: 30_000,
    total: 35_001,
    stoppedBy: 'records',
    completeAfter: expect.any(String),
  });
  expect([groups[0], groups.length, total(groups.map(({ count }) => count)) + ungrouped]).toMatchObject([
    { ...SOURCELESS, count: 15_000 },
    300,
    30_000,
  ]);
  const fetchesOfWhole = fetchCount();

  // With every place taken by a reading that went on, the last one would be refused.
  for (let left = 0; left < 5; left++) await leaveAfterFirstLine(gateway, 'rejections');
  await ask(gateway, 'rejections');
  expect(fetchCount()).toBeLessThan(4 * fetchesOfWhole);
  const dryRun = await ask(gateway, `producer/${app.name}/replay`, { dryRun: true });
  expect(dryRun).toMatchObject({
    summary: { isComplete: false },
    stoppedBecause: expect.stringContaining('limit'),
  });

  isDown = true;
  for (const reply of await Promise.all(
    ['rejections', `producer/${app.name}/traffic`].map((path) => callAdmin(gateway, 'GET', path)),
  ))
    expect(reply).toMatchObject({
      status: 503,
      body: { message: expect.stringContaining('Kafka is not available') },
    });
  await expect
    .poll(async () => (await ask(gateway, 'status')).clusters)
    .toMatchObject([{ problem: 'it is not available' }]);
  for (const path of ['resources', `explain?topic=${app.successTopics}`, `producer/${app.name}/schemas`])
    await ask(gateway, path);
});

test("the loop works for a tenant's producer whose topics are concentrated, or an alias", async () => {
  const tenant = uniqueName('tenant');
  const shared = uniqueName('shared');
  await createTopic(shared);
  const inTenant = (name, errorTopic) =>
    producerEntry({
      name,
      producers: undefined,
      virtualCluster: tenant,
      partitions: 5,
      successTopics: `tiny-${name}`,
      errorTopic,
    });
  const [app, other] = [inTenant('app', 'tiny-errors'), inTenant('other', 'borrowed')];
  const gateway = await listenerForTest({
    producers: [app, other],
    env: adminEnv(SYNCS_OFTEN),
    policies: [
      resource('VirtualCluster', tenant, {}),
      resource(
        'ConcentrationRule',
        { name: 'small', vCluster: tenant },
        { pattern: 'tiny-.*', physicalTopics: { delete: `${tenant}.store` }, autoManaged: true },
      ),
      resource('AliasTopic', { name: 'borrowed', vCluster: tenant }, { physicalName: shared }),
    ],
  });
  for (const producer of [app, other])
    await expect
      .poll(
        async () => (await gateway.post(producer, [click('ok'), sourceless('a'), sourceless('b')])).status,
      )
      .toBe(202);
  await expectLoopToWork(gateway, [app, other]);
  expect((await ask(gateway, 'resources')).filter(({ isKeptByGateway }) => isKeptByGateway)).toHaveLength(3);
});

test('the loop works for topics that have been cut over to another cluster', async () => {
  const app = producerEntry({ producers: undefined, virtualCluster: 'passthrough' });
  const env = adminEnv({ ...SYNCS_OFTEN, STATE_CLUSTER: 'main' });
  const gateway = await listenerForTest({
    producers: [app],
    env,
    brokerCount: 4,
    policies: resourcesWith([SPLICE]),
  });
  await gateway.post(app, [click('ok'), sourceless('a')]);
  for (const topic of [app.successTopics, app.errorTopic])
    expect((await callAdmin(gateway, 'POST', 'router/top/cutover', { topic, route: 'new' })).status).toBe(
      200,
    );
  await gateway.post(app, [sourceless('b')]);

  await expectLoopToWork(gateway, [app]);
  expect(await readEventIds(app.successTopics, secondBrokers())).toEqual(['a', 'b']);
});

/** Each producer has had one event accepted, and two rejected for their source. */
test('the loop works under a copy policy, and each event is copied once', async () => {
  const [app, copies] = [producerEntry({ producers: undefined }), uniqueName('copies')];
  const gateway = await listenerForTest({
    producers: [app],
    env: adminEnv(SYNCS_OFTEN),
    policies: [policy('all', { type: 'copy', topic: app.successTopics, config: { topics: [copies] } })],
  });
  await expect
    .poll(async () => (await gateway.post(app, [click('ok'), sourceless('a'), sourceless('b')])).status)
    .toBe(202);

  await expectLoopToWork(gateway, [app]);

  expect((await readEventIds(copies)).sort()).toEqual(['a', 'b', 'ok']);
});

async function expectLoopToWork(gateway, producers) {
  const counts = async ({ name }) => {
    const { accepted, rejected } = await ask(gateway, `producer/${name}/traffic`);
    return [total(accepted), total(rejected)];
  };
  for (const producer of producers) {
    expect(await counts(producer)).toEqual([1, 2]);
    const { groups } = await ask(gateway, `rejections?producer=${producer.name}`);
    expect(groups).toMatchObject([{ ...SOURCELESS, count: 2 }]);
    const samples = await Promise.all(groups[0].samples.map((at) => ask(gateway, samplePath(producer, at))));
    expect(samples.map(({ value }) => JSON.parse(value).eventId).sort()).toEqual(['a', 'b']);
    const tried = await ask(gateway, `producer/${producer.name}/try`, { schemas: { 'click-1.json': '{}' } });
    expect(tried).toMatchObject({ checked: 3, newlyAccepted: 2, newlyRejected: 0 });
  }
  await changeSchema(gateway, {});
  for (const producer of producers) {
    const replay = await ask(gateway, `producer/${producer.name}/replay`, {
      dryRun: false,
      group: SOURCELESS,
    });
    expect(replay.summary).toMatchObject({ isComplete: true, replayed: 2 });
    expect(await counts(producer)).toEqual([3, 2]);
  }
}

test('resources are listed with where each comes from, and explain answers as the command does', async () => {
  const app = producerEntry({ producers: undefined });
  const gateway = await listenerForTest({ producers: [app], env: adminEnv(SYNCS_OFTEN) });
  const everywhere = resource(
    'Policy',
    { name: 'json', scope: { vCluster: null, username: 'ann' } },
    JSON_ONLY,
  );
  for (const each of [everywhere, policy('twice', JSON_ONLY)])
    await callAdmin(gateway, 'PUT', 'policy', each);
  await gateway.change({ policies: [policy('twice', JSON_ONLY)] });

  const resources = await ask(gateway, 'resources');
  expect(
    resources.map(({ name, source, isOverridden }) => [name, source?.split('/').at(-1), isOverridden]),
  ).toEqual([
    ['main', 'listener.yaml:1', false],
    ['door', 'listener.yaml:3', false],
    ['twice', 'listener.yaml:5', false],
    ['json', undefined, false],
    ['twice', undefined, true],
  ]);
  const documents = await Promise.all(resources.map(({ path }) => ask(gateway, path)));
  expect([documents[0].spec.sasl.password, documents[3]]).toEqual(['[redacted]', everywhere]);

  const explanation = await ask(gateway, `explain?topic=${app.successTopics}&as=ann`);
  expect(explanation).toMatchObject({
    schemas: [{ producer: app.name }],
    produce: [{ name: expect.any(String) }, { name: expect.any(String) }],
  });
  expect((await callAdmin(gateway, 'GET', 'explain?topic=a&vCluster=nowhere')).status).toBe(400);
});
