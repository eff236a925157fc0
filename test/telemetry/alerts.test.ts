import { pino } from 'pino';
import { expect, test } from 'vitest';
import { SlackAlerts } from '../../src/telemetry/alerts.ts';
import { Metrics } from '../../src/telemetry/metrics.ts';
import { linesOf, startWebhook } from '../support/webhook.ts';

test('a flood makes one message of bounded size, and what follows waits for the interval or the stop', async () => {
  const webhook = await startWebhook();
  const alerts = new SlackAlerts({
    intervalMs: 3_600_000,
    log: pino({ enabled: false }),
    metrics: new Metrics(),
  });
  const raise = (errorType) =>
    alerts.raise(webhook.url, [{ producer: 'app', event: 'click', errorType, count: 2, example: 'e' }]);

  for (let n = 0; n < 5000; n++) raise(`type${n}`);
  await expect.poll(() => webhook.posts, { timeout: 20_000 }).toHaveLength(1);
  raise('later');
  raise('later');
  await alerts.close();

  const [first, last] = webhook.posts.map(linesOf);
  expect([first[0], first.length, first.at(-1)]).toEqual([
    'eventproxy rejected 10,000 events',
    42,
    'And 9,960 events of other kinds.',
  ]);
  expect(last[1]).toBe('4 events: later in click, from app');
});

test('a webhook that keeps failing is given up after ten attempts', async () => {
  const webhook = await startWebhook();
  webhook.answer = (response) => response.writeHead(500).end();
  const retries = [];
  const alerts = new SlackAlerts({
    intervalMs: 1,
    log: { warn: ({ willRetry }) => retries.push(willRetry) },
    metrics: new Metrics(),
  });

  alerts.raise(webhook.url, [{ producer: 'app', event: 'click', errorType: 'type', count: 1, example: 'e' }]);
  await expect.poll(() => retries, { timeout: 20_000 }).toContain(false);
  await alerts.close();

  expect(webhook.posts).toHaveLength(10);
});
