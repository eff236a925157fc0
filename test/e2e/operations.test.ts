import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { click, gatewayForTest, producerEntry, startGateway } from '../support/gateway.ts';
import { readEventIds } from '../support/kafka.ts';

test("metrics count events by what became of them; neither they nor the log hold a key or a caller's text", async () => {
  const app = producerEntry({ errorEvents: ['crash'] });
  const gateway = await gatewayForTest({ producers: [app], env: { DEBUG: 'true' } });

  await gateway.post(app, [
    click('CALLER-1', { userId: 'CALLER' }),
    click('CALLER-2'),
    click('CALLER-3', { attributes: { CALLER: 1 } }),
    { name: 'CALLER\n"name"' },
    { name: 'click', schemaVersion: 'CALLER' },
    { name: 'crash', stack: 'CALLER' },
  ]);
  await gateway.post(app, '{"CALLER": CALLER}');
  await gateway.post({ id: 'CALLER-key' }, []);
  await gateway.post(app, [], {}, '/CALLER');

  const metrics = await gateway.metrics();
  const events = (name, outcome, type) =>
    `eventproxy_events_total{producer="${app.name}",name="${name}",outcome="${outcome}",error_type="${type}"}`;
  expect(metrics.split('\n')).toEqual(
    expect.arrayContaining([
      `${events('click', 'stored', '')} 2`,
      `${events('click', 'rejected', 'required')} 1`,
      `${events('unknown', 'rejected', 'unknownEvent')} 2`,
      `${events('crash', 'diverted', 'errorEvent')} 1`,
      `eventproxy_batch_events_sum{producer="${app.name}"} 6`,
      'eventproxy_request_duration_seconds_count{route="track",status="202"} 1',
      'eventproxy_request_duration_seconds_count{route="track",status="401"} 1',
      `eventproxy_kafka_request_duration_seconds_count{cluster="${app.name}"} 1`,
      `eventproxy_buffered_bytes{cluster="${app.name}"} 0`,
      `eventproxy_kafka_ready{cluster="${app.name}"} 1`,
    ]),
  );
  await gateway.stop();
  expect(gateway.server.lines.map((line) => JSON.parse(line).msg)).toContain('answered a batch');
  expect(metrics + gateway.log()).not.toMatch(new RegExp(`CALLER|${app.id}`));
});

test('a broken schema is logged and shown in /about, and costs only its own events', async () => {
  const app = producerEntry();
  const files = { 'schemas/app/event-schemas/swipe.json': '{"type": "objekt"}' };
  const gateway = await gatewayForTest({ producers: [app], files, env: { VERSION: '7.7.7' } });

  const { body } = await gateway.post(app, [{ name: 'swipe', eventId: 's1' }, click('c1')]);

  expect(body).toMatchObject([{ eventId: 's1', errorType: 'brokenSchema' }]);
  expect([await readEventIds(app.successTopics), await readEventIds(app.errorTopic)]).toEqual([
    ['c1'],
    ['s1'],
  ]);
  expect(gateway.log()).toContain('app/event-schemas/swipe.json');
  expect(await (await fetch(`${gateway.url}/eventproxy/about`)).json()).toMatchObject({
    version: '7.7.7',
    problems: [{ file: 'app/event-schemas/swipe.json', message: expect.stringContaining('.type') }],
  });
});

test('CORS lets in the configured origins only', async () => {
  const app = producerEntry();
  const gateway = await gatewayForTest({
    producers: [app],
    env: { CORS_ORIGINS: 'https://a.example, https://b.example/' },
  });
  const preflight = (origin) =>
    fetch(`${gateway.url}/eventproxy/track`, {
      method: 'OPTIONS',
      headers: {
        origin,
        'access-control-request-method': 'POST',
        'access-control-request-headers': 'x-api-key,content-encoding',
      },
    });

  expect(Object.fromEntries((await preflight('https://b.example')).headers)).toMatchObject({
    'access-control-allow-origin': 'https://b.example',
    'access-control-allow-headers': 'x-api-key,content-encoding',
  });
  expect((await preflight('https://c.example')).headers.has('access-control-allow-origin')).toBe(false);
  const refused = await gateway.post({ id: 'wrong' }, [], { origin: 'https://a.example' });
  expect([refused.status, refused.headers.get('access-control-allow-origin')]).toEqual([
    401,
    'https://a.example',
  ]);
});

test('SWAGGER=false hides the docs, and there is no CORS unless it is asked for', async () => {
  const app = producerEntry();
  const gateway = await gatewayForTest({ producers: [app], env: { SWAGGER: 'false' } });

  expect([await gateway.statusOf(''), await gateway.statusOf('openapi.json')]).toEqual([404, 404]);
  expect(
    (await gateway.post(app, [], { origin: 'https://a.example' })).headers.has('access-control-allow-origin'),
  ).toBe(false);
});

test('connections past MAX_CONNECTIONS are closed', async () => {
  const gateway = await gatewayForTest({ env: { MAX_CONNECTIONS: '1' }, waitUntilReady: false });
  const first = connect(new URL(gateway.url).port, '127.0.0.1');
  first.write('GET /eventproxy/health HTTP/1.1\r\nHost: x\r\n\r\n');
  await once(first, 'data');

  await expect(gateway.statusOf('health')).rejects.toThrow();

  first.destroy();
  await expect.poll(() => gateway.statusOf('health')).toBe(200);
});

test('a wrong setting, a wrong file or a busy port stops the start with a message that names it', async () => {
  const busy = createServer().listen(0, '127.0.0.1');
  await once(busy, 'listening');
  onTestFinished(() => void busy.close());
  const producers = [producerEntry()];

  await expect(startGateway({ producers, env: { PORT: 'eighty' } })).rejects.toThrow(
    /\neventproxy: PORT must be .*"eighty"$/,
  );
  await expect(startGateway({ producers: [producerEntry({ errorTopic: undefined })] })).rejects.toThrow(
    /event-proxy-config.json:2: \[0\].errorTopic: is required/,
  );
  await expect(startGateway({ producers, env: { PORT: String(busy.address().port) } })).rejects.toThrow(
    /cannot listen on PORT/,
  );
});
