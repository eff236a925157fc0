import { randomBytes } from 'node:crypto';
import { ConfigResourceTypes } from 'kafkajs';
import { expect, test } from 'vitest';
import { runKafkaTool } from '../../scripts/kafka/distribution.ts';
import { click, gatewayForTest, producerEntry } from '../support/gateway.ts';
import {
  createTopic,
  readEventIds,
  readTopic,
  readWithJava,
  sharedBrokers,
  withAdmin,
} from '../support/kafka.ts';

const padded = (id, bytes) => click(id, { padding: 'x'.repeat(bytes) });
const ids = (count) => Array.from({ length: count }, (_, n) => `e${n}`);

test('every codec writes batches that the Java client reads, and that are smaller', async () => {
  const codecs = ['gzip', 'snappy', 'lz4', 'zstd'];
  const apps = codecs.map((codec) =>
    producerEntry({ kafkaProducerConfig: { 'compression.codec': codec, 'linger.ms': 5 } }),
  );
  const gateway = await gatewayForTest({ producers: apps });
  const sent = [];

  for (const app of apps) {
    const incompressible = click(app.name, { noise: randomBytes(40).toString('base64') });
    for (const events of [[incompressible], ids(30).map((id) => padded(`${app.name}-${id}`, 50_000))]) {
      expect((await gateway.post(app, events)).status).toBe(200);
      sent.push(...events.map((event) => JSON.stringify(event)));
    }
  }

  const topics = apps.map((app) => app.successTopics);
  expect((await readWithJava(topics, sent.length)).sort()).toEqual(sent.sort());
  const logDirs = await runKafkaTool('org.apache.kafka.tools.LogDirsCommand', [
    ...['--bootstrap-server', sharedBrokers().join(), '--describe', '--topic-list', topics.join()],
  ]);
  const sizes = [...logDirs.matchAll(/"size":(\d+)/g)].map(([, size]) => Number(size));
  expect(sizes).toHaveLength(codecs.length);
  for (const size of sizes) expect(size).toBeLessThan(150_000);
});

test("batches are split to the topic's limit, and an event may use every byte of it", async () => {
  const app = producerEntry();
  await createTopic(app.successTopics, { 'max.message.bytes': 5000 });
  const gateway = await gatewayForTest({ producers: [app] });
  const { size } = (await gateway.validate(app, [padded('max', 6000)])).body[0].error[0].params;
  const room = 6000 - (size - 5000);

  const { body } = await gateway.post(app, [
    ...ids(100).map((id) => padded(id, 900)),
    padded('max', room),
    padded('one', room + 1),
  ]);

  expect(body).toMatchObject([{ eventId: 'one', errorType: 'tooLarge' }]);
  expect(await readEventIds(app.successTopics)).toEqual([...ids(100), 'max']);
  expect(await gateway.metrics()).not.toMatch(/^eventproxy_kafka_errors_total/m);
});

test('a topic that allows more than the default takes a 2 MB event', async () => {
  const app = producerEntry();
  await createTopic(app.successTopics, { 'max.message.bytes': 3_000_000 });
  const gateway = await gatewayForTest({ producers: [app] });

  expect((await gateway.post(app, [click('a'), padded('b', 2_000_000), click('c')])).status).toBe(200);

  expect(await readEventIds(app.successTopics)).toEqual(['a', 'b', 'c']);
});

test('a limit that is lowered while the gateway runs costs only the events that are over it', async () => {
  const app = producerEntry();
  const gateway = await gatewayForTest({ producers: [app] });
  await withAdmin(async (admin) => {
    const resource = { type: ConfigResourceTypes.TOPIC, name: app.successTopics };
    await admin.alterConfigs({
      resources: [{ ...resource, configEntries: [{ name: 'max.message.bytes', value: '3000' }] }],
    });
    const describe = () =>
      admin.describeConfigs({ resources: [{ ...resource, configNames: ['max.message.bytes'] }] });
    await expect.poll(async () => (await describe()).resources[0].configEntries[0].configValue).toBe('3000');
  });

  const { body } = await gateway.post(
    app,
    ids(20).map((id) => padded(id, id === 'e7' ? 4000 : 500)),
  );

  expect(body).toMatchObject([{ eventId: 'e7', errorType: 'tooLarge', shouldRetry: false }]);
  expect(await readEventIds(app.successTopics)).toEqual(ids(20).filter((id) => id !== 'e7'));
  expect(await readEventIds(app.errorTopic)).toEqual(['e7']);
});

test('a record that Kafka itself refuses fails alone, and is kept in the error topic', async () => {
  const app = producerEntry();
  await createTopic(app.successTopics, { 'cleanup.policy': 'compact' });
  const gateway = await gatewayForTest({ producers: [app] });

  const { body } = await gateway.post(app, [click('a'), click('keyless', { userId: undefined }), click('b')]);

  expect(body).toMatchObject([{ eventId: 'keyless', errorType: 'refusedByKafka', shouldRetry: false }]);
  expect(await readEventIds(app.successTopics)).toEqual(['a', 'b']);
  expect(await readTopic(app.errorTopic)).toMatchObject([
    { key: null, headers: { 'eventproxy-error-type': 'refusedByKafka' } },
  ]);
});

test('a compacted error topic keeps events that have no key', async () => {
  const app = producerEntry();
  await createTopic(app.errorTopic, { 'cleanup.policy': 'compact' });
  const gateway = await gatewayForTest({ producers: [app] });

  const { body } = await gateway.post(app, [{ eventId: 'a' }, { eventId: 'b' }]);

  expect(body.map(({ shouldRetry }) => shouldRetry)).toEqual([false, false]);
  expect(new Set((await readTopic(app.errorTopic)).map(({ key }) => key)).size).toBe(2);
});
