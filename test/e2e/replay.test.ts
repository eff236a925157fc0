import { expect, test } from 'vitest';
import { command, startCommand } from '../support/command.ts';
import { click, gatewayForTest, producerEntry } from '../support/gateway.ts';
import { createTopic, kafkajsClient, readEventIds, readTopic, withAdmin } from '../support/kafka.ts';

const SCHEMA = 'schemas/app/event-schemas/click-1.json';
const sourceless = (eventId, fields) => click(eventId, { userId: eventId, attributes: {}, ...fields });

async function replay(gateway, app, ...args) {
  const { code, stdout, stderr } = await command(gateway.folder, ['replay', app.name, '--json', ...args]);
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout);
}

test('rejected events are stored once each as schemas get fixed, however often it runs', async () => {
  const app = producerEntry({ partitions: 3 });
  const gateway = await gatewayForTest({ producers: [app] });
  const exact = '{"name":"swipe","eventId":"s","userId":"u1","big":9007199254740993}';
  await gateway.post(app, [sourceless('a'), click('good'), sourceless('b'), 7]);
  await gateway.post(app, `[${exact}]`);
  const stored = async () => (await readEventIds(app.successTopics)).sort();

  expect(await replay(gateway, app, '--dry-run')).toMatchObject({ read: 4, replayed: 0, stillRejected: 4 });
  gateway.write({ [SCHEMA]: {} });
  expect(await replay(gateway, app, '--dry-run')).toMatchObject({ isDryRun: true, replayed: 2 });
  expect(await stored()).toEqual(['good']);
  expect(await withAdmin((admin) => admin.listTopics())).not.toContain(`${app.errorTopic}.replays`);

  expect(await replay(gateway, app)).toMatchObject({
    isComplete: true,
    replayed: 2,
    stillRejectedByType: { notAnObject: 1, unknownEvent: 1 },
  });
  expect(await replay(gateway, app)).toMatchObject({ replayed: 0, alreadyStored: 2 });
  gateway.write({ 'schemas/app/event-schemas/swipe.json': {} });
  expect((await command(gateway.folder, ['replay', app.name])).stdout).toMatch(
    /1 {2}replayed\n.*1 {2}still rejected as notAnObject\n.*2 {2}stored before/,
  );

  expect(await stored()).toEqual(['a', 'b', 'good', 's']);
  const [original, replayed] = (await readTopic(app.successTopics)).filter(({ key }) => key === 'u1');
  expect(replayed).toEqual({
    ...original,
    value: exact,
    headers: { 'eventproxy-replayed-from': expect.stringContaining(app.errorTopic) },
  });
  expect(await readTopic(app.errorTopic)).toHaveLength(4);
});

test('filters pick by time and error type, and leave the rest for later', async () => {
  const app = producerEntry();
  const gateway = await gatewayForTest({ producers: [app] });
  await gateway.post(app, [sourceless('early')]);
  await readTopic(app.errorTopic);
  const between = new Date().toISOString();
  await gateway.post(app, [sourceless('late'), click('typed', { attributes: { source: 1 } })]);
  gateway.write({ [SCHEMA]: {} });

  expect(await replay(gateway, app, '--until', '1h')).toMatchObject({ replayed: 0, notSelected: 3 });
  await replay(gateway, app, '--since', between, '--error-type', 'required', '--error-type', 'enum');
  await replay(gateway, app, '--until', between);
  await replay(gateway, app);

  expect(await readEventIds(app.successTopics)).toEqual(['late', 'early', 'typed']);
  expect((await command(gateway.folder, ['replay', app.name, '--since', '01/02/2026'])).code).toBe(2);
});

test("it leaves out another producer's records, cut ones, and copies of events that were let through", async () => {
  const app = producerEntry();
  const other = producerEntry({ errorTopic: app.errorTopic });
  const config = {
    value: { format: 'jsonSchema', schema: 'app/audit' },
    onFailure: 'audit',
    errorTopic: app.errorTopic,
  };
  const files = {
    'schemas/app/event-schemas/audit.json': { required: ['audited'] },
    'config/p.yaml': JSON.stringify({
      kind: 'Policy',
      metadata: { name: 'p' },
      spec: { type: 'validate', config },
    }),
  };
  const gateway = await gatewayForTest({ producers: [app, other], files });
  await gateway.post(app, [click('flagged'), sourceless('cut', { padding: 'x'.repeat(2_000_000) })]);
  await gateway.post(other, [sourceless('theirs')]);
  gateway.write({ [SCHEMA]: {} });

  expect(await replay(gateway, app)).toMatchObject({
    read: 3,
    replayed: 0,
    alreadyStored: 1,
    truncated: 1,
    notSelected: 1,
  });
  expect(await readEventIds(app.successTopics)).toEqual(['flagged']);
});

test('an event that one of its topics refused goes only to that one', async () => {
  const app = producerEntry();
  const [open, compacted] = [`${app.name}.open`, `${app.name}.compacted`];
  await createTopic(compacted, { 'cleanup.policy': 'compact' });
  const entry = { ...app, successTopics: [open, compacted] };
  const gateway = await gatewayForTest({ producers: [entry] });
  await gateway.post(app, [click('a', { userId: undefined }), sourceless('b', { userId: undefined })]);

  gateway.write({ [SCHEMA]: {} });
  expect(await replay(gateway, app)).toMatchObject({
    replayed: 0,
    stillRejectedByType: { refusedByKafka: 2 },
  });
  gateway.write({ 'config/event-proxy-config.json': [{ ...entry, keyField: 'eventId' }] });
  expect(await replay(gateway, app)).toMatchObject({ replayed: 2 });

  for (const topic of [open, compacted]) expect((await readEventIds(topic)).sort()).toEqual(['a', 'b']);
});

test('after a run that died between sending and noting it, only what did not arrive is sent', async () => {
  const app = producerEntry();
  const gateway = await gatewayForTest({ producers: [app] });
  await gateway.post(
    app,
    ['a', 'b', 'c'].map((id) => sourceless(id)),
  );
  gateway.write({ [SCHEMA]: {} });

  const ledger = `${app.errorTopic}.replays`;
  const unsettled = {
    version: 1,
    producer: app.name,
    partition: 0,
    newestTimestamp: Date.now(),
    planned: [[app.successTopics, [[0, 2]]]],
    endOffsets: [[app.successTopics, [0]]],
    expiresAt: 0,
  };
  await createTopic(ledger, { 'cleanup.policy': 'compact' });
  const producer = kafkajsClient().producer();
  await producer.connect();
  await producer.send({ topic: ledger, messages: [{ key: 'k', value: JSON.stringify(unsettled) }] });
  const headers = { 'eventproxy-replayed-from': `${app.errorTopic}/0/1` };
  await producer.send({
    topic: app.successTopics,
    messages: [{ value: JSON.stringify(sourceless('b')), headers }],
  });
  await producer.disconnect();

  expect(await replay(gateway, app, '--dry-run')).toMatchObject({ replayed: 2, alreadyStored: 1 });
  await replay(gateway, app);
  expect(await readEventIds(app.successTopics)).toEqual(['b', 'a', 'c']);
});

test('runs that are killed, interrupted or started together store 20,000 events once each', async () => {
  const app = producerEntry({ partitions: 2 });
  const gateway = await gatewayForTest({ producers: [app] });
  const ids = Array.from({ length: 20_000 }, (_, n) => `e${n}`);
  for (let at = 0; at < ids.length; at += 500)
    await gateway.post(
      app,
      ids.slice(at, at + 500).map((id) => sourceless(id)),
    );
  gateway.write({ [SCHEMA]: {} });
  const start = () =>
    startCommand(gateway.folder, ['replay', app.name], { env: { DELIVERY_TIMEOUT_MS: '5000' } });

  await withAdmin(async (admin) => {
    const count = async () =>
      (await admin.fetchTopicOffsets(app.successTopics)).reduce((sum, { high }) => sum + Number(high), 0);
    for (const signal of ['SIGKILL', 'SIGINT']) {
      const before = await count();
      const run = start();
      await expect.poll(count, { interval: 1 }).toBeGreaterThan(before);
      run.child.kill(signal);
      expect((await run.ended).code).toBe(signal === 'SIGINT' ? 130 : null);
    }
  });
  for (const { code, stderr } of await Promise.all([start().ended, start().ended]))
    if (code !== 0) expect(stderr).toContain('another replay');
  await replay(gateway, app);

  expect((await readEventIds(app.successTopics)).sort()).toEqual(ids.sort());
});

test('a recreated error topic is not taken for the one that was replayed', async () => {
  const app = producerEntry();
  for (const id of ['old', 'new']) {
    const gateway = await gatewayForTest({ producers: [app] });
    await gateway.post(app, [sourceless(id)]);
    gateway.write({ [SCHEMA]: {} });
    expect(await replay(gateway, app)).toMatchObject({ read: 1, replayed: 1 });
    await gateway.stop();
    await withAdmin(async (admin) => {
      await admin.deleteTopics({ topics: [app.errorTopic] });
      await expect.poll(() => admin.listTopics()).not.toContain(app.errorTopic);
    });
  }
});

test('it refuses an ambiguous name, a ledger that would forget, and to ignore the keyword that rejected an event', async () => {
  const app = producerEntry({ environment: 'prod' });
  const namesake = { ...app, id: 'other', environment: 'test', successTopics: `${app.name}.test` };
  const files = { [SCHEMA]: { properties: { eventId: { gtin: true } } } };
  const gateway = await gatewayForTest({
    producers: [namesake, app],
    files,
    env: { PLUGINS: 'docs/samples/plugin.mjs' },
  });
  await gateway.post(app, [click('a')]);
  const complaint = async (env) =>
    (await command(gateway.folder, ['replay', app.name, '--dry-run'], { env })).stderr;

  expect(await complaint({})).toContain('choose one with ENVIRONMENT');
  expect(await complaint({ ENVIRONMENT: 'prod' })).toContain('rejected by "gtin", which is unknown here');
  await createTopic(`${app.errorTopic}.replays`);
  expect(await complaint({ ENVIRONMENT: 'prod' })).toContain('must have cleanup.policy=compact');
});
