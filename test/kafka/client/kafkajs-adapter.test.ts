import { createRequire } from 'node:module';
import { expect, test } from 'vitest';
import '../../../src/kafka/client/kafkajs-adapter.ts';

const require = createRequire(import.meta.url);

test('kafkajs is pinned to the release whose internals the adapter was written for', () => {
  expect([
    require('../../../package.json').dependencies.kafkajs,
    require('kafkajs/package.json').version,
  ]).toEqual(['2.2.4', '2.2.4']);
});

test('a request queue arms its timer only while a request waits', () => {
  const RequestQueue = require('kafkajs/src/network/requestQueue');
  const queue = new RequestQueue({ logger: { debug() {} } });
  queue.checkPendingRequests();
  expect(queue.throttleCheckTimeoutId).toBeNull();

  queue.maybeThrottle(60_000);
  queue.push({ entry: { correlationId: 1 }, expectResponse: true });
  expect(queue.throttleCheckTimeoutId).not.toBeNull();
  queue.destroy();
});
