/** These show that KAFKA_MOCK is good for trying things out. They show nothing about Kafka. */
import { writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { freePorts } from '../../scripts/kafka/ports.ts';
import { json, kafkajs, valuesOf } from '../support/clients/index.ts';
import { kafkajsFor } from '../support/clients/kafkajs.ts';
import { temporaryFolder } from '../support/files.ts';
import { click, producerEntry } from '../support/gateway.ts';
import { mockForTest } from '../support/listener.ts';
import { startLocal } from '../support/start-local.ts';

test.each(['false', '2'])(
  'both doors work on the mock, which says what it is, with CLUSTER=%s',
  async (CLUSTER) => {
    const app = producerEntry({ producers: undefined });
    const gateway = await mockForTest({ producers: [app], env: { CLUSTER } });

    expect((await gateway.post(app, [click('http'), 7])).status).toBe(202);
    const errors = await kafkajs.produce(gateway, app.successTopics, [[json(click('native'))], [json(7)]]);

    expect(errors.map(Boolean)).toEqual([false, true]);
    expect(valuesOf(await kafkajs.consume(gateway, app.successTopics)).map(({ eventId }) => eventId)).toEqual(
      ['http', 'native'],
    );
    expect(await kafkajs.consume(gateway, app.errorTopic)).toHaveLength(2);
    expect((await gateway.about()).kafkaMock).toMatch(/^127.0.0.1:\d+$/);
    expect(gateway.log()).toContain('only for trying things out');
  },
);

test('the members of a group share its partitions, and one takes them all when the other leaves', async () => {
  const kafka = kafkajsFor(await mockForTest());
  const admin = kafka.admin();
  await admin.connect();
  await admin.createTopics({ topics: [{ topic: 'shared', numPartitions: 4 }] });
  await admin.disconnect();
  const shares = [];
  const members = [0, 1].map(() =>
    kafka.consumer({ groupId: 'group', heartbeatInterval: 50, maxWaitTimeInMs: 50 }),
  );
  onTestFinished(() => Promise.all(members.map((member) => member.disconnect())));

  for (const [index, member] of members.entries()) {
    member.on(member.events.GROUP_JOIN, ({ payload }) =>
      shares.splice(index, 1, payload.memberAssignment.shared.length),
    );
    await member.subscribe({ topic: 'shared' });
    await member.run({ eachMessage: async () => {} });
  }
  await expect.poll(() => shares).toEqual([2, 2]);
  await members[1].disconnect();
  await expect.poll(() => shares[0]).toBe(4);
});

test('where Java does not work, start_local.sh falls back to the mock, and its printed commands work', {
  timeout: 240_000,
}, async () => {
  const bin = temporaryFolder();
  onTestFinished(bin.remove);
  writeFileSync(join(bin.path, 'java'), '#!/bin/sh\nexit 1\n', { mode: 0o755 });
  const [PORT, METRICS_PORT] = await freePorts(2);

  const { output, runPrinted, pressCtrlC } = await startLocal({
    PORT,
    METRICS_PORT,
    ADMIN_PORT: '0',
    PATH: bin.path + delimiter + process.env.PATH,
  });

  expect(output).toMatch(/^Using an in-memory mock in place of Kafka, since .*Java 17/m);
  expect(await runPrinted(/gzip .*mobile\.json.*/)).toMatch(/^HTTP\/1.1 200/);
  expect((await runPrinted(/KAFKA_BROKERS=.* tail .*/)).match(/"eventId":"e\d/g)).toHaveLength(3);
  expect(await pressCtrlC()).toEqual([0, null]);
});
