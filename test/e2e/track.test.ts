import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { runKafkaTool } from '../../scripts/kafka/distribution.ts';
import { click, gatewayForTest, producerEntry } from '../support/gateway.ts';
import {
  createTopic,
  readEventIds,
  readTopic,
  sharedBrokers,
  uniqueName,
  withAdmin,
} from '../support/kafka.ts';

async function setUp(fields = {}, options = {}) {
  const app = producerEntry(fields);
  return { app, gateway: await gatewayForTest({ producers: [app], ...options }) };
}

const brief = (reports) =>
  reports.map(({ index, eventId, errorType, shouldRetry }) => [index, eventId, errorType, shouldRetry]);

describe('a mixed batch', () => {
  test('gets 202 in the documented shape, and each topic holds exactly its records', async () => {
    const { app, gateway } = await setUp();
    const events = [click('e1', { attributes: {} }), click('e2'), click('e3', { userId: 'u2' })];
    const before = Date.now();

    const reply = await gateway.post(app, gzipSync(JSON.stringify({ events })), {
      'content-encoding': 'gzip',
    });

    const error = {
      keyword: 'required',
      dataPath: '.events[0].attributes',
      schemaPath: '#/properties/attributes/required',
      params: { missingProperty: 'source' },
      notification: "must have required property 'source'",
    };
    expect(reply.status).toBe(202);
    expect(reply.body).toEqual([
      { eventId: 'e1', index: 0, shouldRetry: false, errorType: 'required', error: [error] },
    ]);
    expect(await readTopic(app.successTopics)).toEqual([
      { partition: 0, key: 'u1', value: JSON.stringify(events[1]), headers: {} },
      { partition: 0, key: 'u2', value: JSON.stringify(events[2]), headers: {} },
    ]);
    const rejected = await readTopic(app.errorTopic);
    expect(rejected).toEqual([
      {
        partition: 0,
        key: 'u1',
        value: JSON.stringify(events[0]),
        headers: {
          'eventproxy-error-type': 'required',
          'eventproxy-errors': JSON.stringify([{ ...error, dataPath: '.attributes' }]),
          'eventproxy-producer': app.name,
          'eventproxy-topic': app.successTopics,
          'eventproxy-received-at': expect.stringMatching(/Z$/),
        },
      },
    ]);
    expect(Date.parse(rejected[0].headers['eventproxy-received-at'])).toBeGreaterThanOrEqual(before);
  });

  test('lands on the partitions that the Java client picks, in both topics', async () => {
    const { app, gateway } = await setUp({ partitions: 7 });
    const keys = [
      '',
      'a',
      'ab',
      'abc',
      'abcd',
      'é',
      'ÿÿÿ',
      '用户',
      '🙂',
      ...Array.from({ length: 60 }, (_, n) => `user-${n ** 3}`),
    ];
    const reference = uniqueName('java');
    await createTopic(reference, {}, 7);
    await runKafkaTool(
      'org.apache.kafka.tools.ConsoleProducer',
      [
        '--bootstrap-server',
        sharedBrokers().join(),
        '--topic',
        reference,
        '--reader-property',
        'parse.key=true',
      ],
      keys.map((key) => `${key}\tx\n`).join(''),
    );

    await gateway.post(
      app,
      keys.flatMap((userId) => [click('good', { userId }), click('bad', { userId, attributes: 1 })]),
    );

    const placement = async (topic) => (await readTopic(topic)).map(({ partition, key }) => [partition, key]);
    const expected = await placement(reference);
    expect(expected).toHaveLength(keys.length);
    expect(new Set(expected.map(([partition]) => partition)).size).toBe(7);
    expect(await placement(app.successTopics)).toEqual(expected);
    expect(await placement(app.errorTopic)).toEqual(expected);
  });
});

test('bad events fail alone while their neighbours are stored', async () => {
  const { app, gateway } = await setUp();
  const withRaw = (eventId, raw) => JSON.stringify(click(eventId)).replace('"source":"test"', raw);
  const bad = [
    ['42', '', 'notAnObject'],
    ['null', '', 'notAnObject'],
    ['[{"name":"click"}]', '', 'notAnObject'],
    [JSON.stringify(click('unknown', { name: 'swipe' })), 'unknown', 'unknownEvent'],
    [JSON.stringify(click('version', { schemaVersion: '2' })), 'version', 'unknownEvent'],
    [JSON.stringify(click('path', { name: '../event-schemas/click' })), 'path', 'unknownEvent'],
    [JSON.stringify(click('dot', { name: './click' })), 'dot', 'unknownEvent'],
    [JSON.stringify(click('proto', { name: '__proto__' })), 'proto', 'unknownEvent'],
    [withRaw('twice', '"source":1,"source":"test"'), 'twice', 'repeatedKey'],
    [withRaw('escaped', '"s\\u006furce":1,"source":"test"'), 'escaped', 'repeatedKey'],
    [JSON.stringify(click('huge', { padding: 'é'.repeat(1024 * 1024) })), 'huge', 'tooLarge'],
  ];
  const body = `{"events":[${bad.map(([json], n) => `${json},${JSON.stringify(click(`ok${n}`))}`)}]}`;

  const { status, body: reports } = await gateway.post(app, body);

  expect(status).toBe(202);
  expect(brief(reports)).toEqual(bad.map(([, eventId, errorType], n) => [2 * n, eventId, errorType, false]));
  expect(reports[9].error[0]).toMatchObject({
    dataPath: '.events[18].attributes',
    params: { key: 'source' },
  });
  expect(await readEventIds(app.successTopics)).toEqual(bad.map((_, n) => `ok${n}`));

  const rejected = await readTopic(app.errorTopic);
  const cut = rejected.pop();
  expect(rejected.map(({ value }) => value)).toEqual(bad.slice(0, -1).map(([json]) => json));
  expect(cut.headers).toMatchObject({ 'eventproxy-error-type': 'tooLarge', 'eventproxy-truncated': 'true' });
  expect(bad.at(-1)[0].startsWith(cut.value)).toBe(true);
  expect(Buffer.byteLength(cut.value)).toBeGreaterThan(1_000_000);
  expect((await gateway.validate(app, body)).body).toEqual(reports);
});

test('two 600 kB events with one key are both stored, in order', async () => {
  const { app, gateway } = await setUp({ partitions: 3 });
  const events = ['first', 'second'].map((id) => click(id, { padding: 'x'.repeat(600_000) }));

  expect((await gateway.post(app, events)).status).toBe(200);

  expect((await readTopic(app.successTopics)).map(({ value }) => value)).toEqual(
    events.map((event) => JSON.stringify(event)),
  );
});

test("what is stored is the event's own bytes, less white space between tokens", async () => {
  const { app, gateway } = await setUp();
  const stored = String.raw`{"name":"click","schemaVersion":1,"userId":9007199254740993,"2":1.10,"1":-0.0E+2,"attributes":{"source":"a \u0062\/ \" \\","count":9007199254740993}}`;

  const reply = await gateway.post(
    app,
    `[ ${stored.replaceAll(',"', ' ,\r\n\t"').replaceAll('":', '" : ')} ]`,
  );

  expect(reply).toMatchObject({ status: 200, body: [] });
  expect(await readTopic(app.successTopics)).toMatchObject([{ key: '9007199254740993', value: stored }]);
});

test('concurrent batches keep each key in order, with nothing lost or doubled', async () => {
  const { app, gateway } = await setUp({ partitions: 4 });
  const users = Array.from({ length: 16 }, (_, n) => `user-${n}`);
  const numbers = Array.from({ length: 200 }, (_, n) => n);

  await Promise.all(
    users.map(async (userId) => {
      for (let from = 0; from < numbers.length; from += 10) {
        const events = numbers.slice(from, from + 10).map((n) => click(n, { userId }));
        expect((await gateway.post(app, events)).status).toBe(200);
      }
    }),
  );

  const records = await readTopic(app.successTopics);
  for (const user of users) {
    expect(records.filter(({ key }) => key === user).map(({ value }) => JSON.parse(value).eventId)).toEqual(
      numbers,
    );
  }
});

test('keyField may be nested, and events without a key are spread over the partitions', async () => {
  const { app, gateway } = await setUp({ keyField: 'device.id', partitions: 3 });

  await gateway.post(app, [click('keyed', { device: { id: 'd1' } })]);
  for (let n = 0; n < 3; n++) await gateway.post(app, [click('keyless')]);

  const records = await readTopic(app.successTopics);
  expect(records.filter(({ key }) => key === 'd1')).toHaveLength(1);
  expect(records.filter(({ key }) => key === null).map(({ partition }) => partition)).toEqual([0, 1, 2]);
});

test('an event goes to every success topic, or to none if one has no room for it', async () => {
  const [roomy, small] = [uniqueName('roomy'), uniqueName('small')];
  await createTopic(small, { 'max.message.bytes': 2000 });
  const { app, gateway } = await setUp({ successTopics: [roomy, small] });

  const { body } = await gateway.post(app, [click('fits'), click('big', { padding: 'x'.repeat(3000) })]);

  expect(brief(body)).toEqual([[1, 'big', 'tooLarge', false]]);
  expect([await readEventIds(roomy), await readEventIds(small)]).toEqual([['fits'], ['fits']]);
  expect(await readEventIds(app.errorTopic)).toEqual(['big']);
});

test('errorEvents go to the error topic, and the caller sees success', async () => {
  const { app, gateway } = await setUp({ errorEvents: ['crash'] });

  expect((await gateway.post(app, [{ name: 'crash', eventId: 'c1' }, click('e1')])).status).toBe(200);

  expect(await readEventIds(app.successTopics)).toEqual(['e1']);
  expect(await readTopic(app.errorTopic)).toMatchObject([
    { headers: { 'eventproxy-error-type': 'errorEvent' } },
  ]);
});

test('without fullErrorDescription the reply reveals nothing of the schema, but the error topic has it all', async () => {
  const { app, gateway } = await setUp({ fullErrorDescription: false });

  const { body } = await gateway.post(app, [click('e1', { attributes: { count: 'many' } })]);

  expect(body[0].error).toEqual([
    { keyword: 'required', dataPath: '.events[0]', notification: 'does not match its schema' },
  ]);
  const [{ headers }] = await readTopic(app.errorTopic);
  expect(JSON.parse(headers['eventproxy-errors']).map(({ keyword }) => keyword)).toEqual([
    'required',
    'type',
  ]);
});

test('/validate gives the same verdicts and stores nothing, and routes take any letter case', async () => {
  const { app, gateway } = await setUp();
  const events = [click('e1'), click('e2', { attributes: {} })];

  const validated = await gateway.validate(app, events);
  expect([await readTopic(app.successTopics), await readTopic(app.errorTopic)]).toEqual([[], []]);

  const tracked = await gateway.post(app, events, {}, '/eventProxy/Track');
  expect([validated.status, validated.body]).toEqual([202, tracked.body]);
});

test('missing topics are created with the configured partitions, and again if they are deleted', async () => {
  const { app, gateway } = await setUp({ partitions: 5 });
  const { topics } = await withAdmin((admin) =>
    admin.fetchTopicMetadata({ topics: [app.successTopics, app.errorTopic] }),
  );
  expect(topics.map(({ partitions }) => partitions.length)).toEqual([5, 5]);
  await gateway.post(app, [click('before')]);

  await withAdmin(async (admin) => {
    await admin.deleteTopics({ topics: [app.successTopics] });
    await expect.poll(() => admin.listTopics()).not.toContain(app.successTopics);
  });

  expect((await gateway.post(app, [click('after')])).status).toBe(200);
  expect(await readEventIds(app.successTopics)).toEqual(['after']);
});

test('over its rate limit a producer gets 429, and nothing of that batch is taken', async () => {
  const { app, gateway } = await setUp({ rateLimit: 0.01 });

  expect((await gateway.post(app, [click('e1')])).status).toBe(200);
  const refused = await gateway.post(app, [click('e2')]);

  expect(refused).toMatchObject({ status: 429, body: { error: 'rateLimited' } });
  expect(Number(refused.headers.get('retry-after'))).toBeGreaterThan(1);
  expect(await readEventIds(app.successTopics)).toEqual(['e1']);
});

test('a batch full of errors draws a bounded reply', async () => {
  const schema = { properties: { list: { items: { type: 'string' } } } };
  const { app, gateway } = await setUp({}, { files: { 'schemas/app/event-schemas/list.json': schema } });

  const { body } = await gateway.post(app, Array(200).fill({ name: 'list', list: Array(50).fill(0) }));

  expect([body.length, body[0].error.length, body[199].error.length]).toEqual([200, 20, 1]);
});
