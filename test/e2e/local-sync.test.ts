import { once } from 'node:events';
import { request } from 'node:http';
import { expect, test } from 'vitest';
import { freePorts } from '../../scripts/kafka/ports.ts';
import { bufferedBytes, click, gatewayForTest, producerEntry } from '../support/gateway.ts';
import { readEventIds } from '../support/kafka.ts';

const CONFIG = 'config/event-proxy-config.json';
const env = { REMOTE_CONFIG_REFRESH_PERIOD: '100' };

test('a request in progress ends under the snapshot that it began with, though its producer and cluster are gone', async () => {
  const [before, after] = [producerEntry(), producerEntry({ compression: 'gzip' })];
  const gateway = await gatewayForTest({ producers: [before], env });
  const body = JSON.stringify([click('slow')]);
  const upload = request(`${gateway.url}/eventproxy/track`, {
    method: 'POST',
    headers: { 'x-api-key': before.id },
  });
  upload.write(body.slice(0, 10));
  await expect.poll(() => bufferedBytes(gateway)).toBe(10);

  gateway.write({ [CONFIG]: [after], 'schemas/app/event-schemas/click-1.json': { required: ['new'] } });
  await gateway.afterSyncs(2);
  expect((await gateway.post(before, [click('late')])).status).toBe(401);
  expect((await gateway.post(after, [click('a', { new: 1 })])).status).toBe(200);

  const [response] = await once(upload.end(body.slice(10)), 'response');
  expect(response.resume().statusCode).toBe(200);
  expect(await readEventIds(before.successTopics)).toEqual(['slow']);
  expect(await gateway.metrics()).not.toContain(`eventproxy_kafka_ready{cluster="${before.name}"}`);
});

test('a new producer with a mistyped broker leaves the gateway ready, unless no other is left', async () => {
  const [app, mistyped] = [producerEntry(), producerEntry({ producers: `127.0.0.1:${await freePorts(1)}` })];
  const gateway = await gatewayForTest({ producers: [app], env });

  gateway.write({ [CONFIG]: [app, mistyped] });
  await gateway.afterSyncs(2);
  expect(await gateway.metric(`eventproxy_kafka_ready{cluster="${mistyped.name}"}`)).toBe(0);
  expect(await gateway.statusOf('ready')).toBe(200);

  gateway.write({ [CONFIG]: [mistyped] });
  await expect.poll(() => gateway.statusOf('ready')).toBe(503);
});
