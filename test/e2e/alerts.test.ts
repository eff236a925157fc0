import { expect, test } from 'vitest';
import { click, gatewayForTest, producerEntry } from '../support/gateway.ts';
import { linesOf, startWebhook } from '../support/webhook.ts';

const bad = (eventId) => click(eventId, { attributes: {} });

test('rejections are grouped into one message, less those that are excluded or only validated', async () => {
  const webhook = await startWebhook();
  const excludeSlackWebHooksEventType = ['notAnObject', 'noisy'];
  const app = producerEntry({
    slack_web_hook: webhook.url,
    excludeSlackWebHooksEventType,
    errorEvents: ['crash'],
  });
  const files = { 'schemas/app/event-schemas/noisy.json': { required: ['a'] } };
  const gateway = await gatewayForTest({ producers: [app], files });

  await gateway.validate(app, [bad('validated')]);
  await gateway.post(app, [
    { name: '<!here>' },
    bad('e1'),
    click('good'),
    bad('e2'),
    7,
    { name: 'noisy' },
    { name: 'crash' },
  ]);

  await expect
    .poll(() => webhook.posts.map(linesOf))
    .toEqual([
      [
        'eventproxy rejected 3 events',
        `2 events: required in click, from ${app.name}`,
        "For example, .attributes must have required property 'source' (event e1)",
        `1 event: unknownEvent in unknown, from ${app.name}`,
        'For example, .name there is no schema "&lt;!here&gt;.json"',
      ],
    ]);
});

test('a Slack that does not answer holds up no request; one that refuses is asked again, no sooner than it says', async () => {
  const webhook = await startWebhook();
  const app = producerEntry({ slackWebHook: webhook.url });
  const gateway = await gatewayForTest({ producers: [app], env: { SLACK_INTERVAL_MS: '1000' } });
  const unanswered = [];
  webhook.answer = (response) => unanswered.push(response);

  await gateway.post(app, [bad('e1')]);
  await expect.poll(() => unanswered).toHaveLength(1);
  expect((await gateway.post(app, [bad('e2')])).status).toBe(202);

  webhook.answer = (response) => response.end('ok');
  const refusedAt = performance.now();
  unanswered[0].writeHead(429, { 'retry-after': '2' }).end();
  await expect.poll(() => gateway.metric('eventproxy_slack_posts_total{result="sent"}')).toBe(1);

  expect(webhook.posts.map(({ text }) => text)).toEqual([
    'eventproxy rejected 1 event',
    'eventproxy rejected 2 events',
  ]);
  expect(webhook.posts[1].at - refusedAt).toBeGreaterThan(1900);
  expect(gateway.log()).toContain('HTTP 429');
  expect(gateway.log() + (await gateway.metrics())).not.toContain('secret-path');
});
