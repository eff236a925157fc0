import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { startFaultyLink } from '../../scripts/chaos/faulty-link.ts';
import { LocalCluster } from '../../scripts/kafka/cluster.ts';
import { bufferedBytes, click, gatewayForTest, producerEntry } from '../support/gateway.ts';
import { readEventIds } from '../support/kafka.ts';

const cluster = await LocalCluster.temporary();
const link = await startFaultyLink(cluster.ports[0]);
const brokers = [`127.0.0.1:${link.port}`];

beforeAll(async () => {
  await cluster.start({ properties: { 'advertised.listeners': `PLAINTEXT://${brokers}` } });
  return () => Promise.all([cluster.destroy(), link.close()]);
});

async function setUp(env = {}) {
  const app = producerEntry({ producers: brokers });
  const gateway = await gatewayForTest({ producers: [app], env });
  onTestFinished(link.release);
  return { app, gateway, stored: () => readEventIds(app.successTopics, brokers) };
}

async function sendAndHoldAnswer(gateway, app, events) {
  link.isHolding = true;
  const reply = gateway.post(app, events);
  await expect.poll(link.heldCount).toBe(1);
  return { reply };
}

test('a batch whose answer is lost is retried, and stored once', async () => {
  const { app, gateway, stored } = await setUp();

  link.answersToLose = 3;
  expect((await gateway.post(app, [click('a'), click('b')])).status).toBe(200);
  expect((await gateway.post(app, [click('c')])).status).toBe(200);

  expect(link.answersToLose).toBe(0);
  expect(await stored()).toEqual(['a', 'b', 'c']);
});

test('after a batch is given up, the next is not mistaken for its repeat', async () => {
  const { app, gateway, stored } = await setUp({ DELIVERY_TIMEOUT_MS: '2500' });

  link.answersToLose = Number.POSITIVE_INFINITY;
  expect((await gateway.post(app, [click('unconfirmed')])).status).toBe(500);
  link.answersToLose = 0;

  expect((await gateway.post(app, [click('next')])).status).toBe(200);
  expect(await stored()).toEqual(['unconfirmed', 'next']);
});

test('with its buffers full the gateway answers 503 and takes nothing, until there is room again', async () => {
  const { app, gateway, stored } = await setUp({
    MAX_BUFFERED_BYTES: '150000',
    DELIVERY_TIMEOUT_MS: '60000',
  });
  const big = (id) => [click(id, { padding: 'x'.repeat(100_000) })];
  const { reply } = await sendAndHoldAnswer(gateway, app, big('held'));

  const refused = await gateway.post(app, big('refused'));
  expect([refused.status, refused.body.error, refused.headers.get('retry-after')]).toEqual([
    503,
    'buffersFull',
    '1',
  ]);
  expect(await bufferedBytes(gateway)).toBeGreaterThan(100_000);
  expect(await bufferedBytes(gateway)).toBeLessThanOrEqual(150_000);

  link.release();
  expect((await reply).status).toBe(200);
  expect((await gateway.post(app, big('later'))).status).toBe(200);
  expect(await stored()).toEqual(['held', 'later']);
  expect(await bufferedBytes(gateway)).toBe(0);
});

test('SIGTERM stops new connections, and answers those in progress before it exits', async () => {
  const { app, gateway, stored } = await setUp({ DELIVERY_TIMEOUT_MS: '60000' });
  const { reply } = await sendAndHoldAnswer(gateway, app, [click('in-flight')]);

  const exitCode = gateway.stop();
  await expect.poll(() => gateway.statusOf('health').catch(() => 'refused')).toBe('refused');
  link.release();

  expect((await reply).status).toBe(200);
  expect(await exitCode).toBe(0);
  expect(await stored()).toEqual(['in-flight']);
});
