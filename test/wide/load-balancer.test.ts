/** Two instances behind haproxy, which passes TLS through on one port, in front of three brokers. */
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { LocalCluster } from '../../scripts/kafka/cluster.ts';
import { freePorts } from '../../scripts/kafka/ports.ts';
import { CLIENTS, java, kcat } from '../support/clients/index.ts';
import { kafkajsFor } from '../support/clients/kafkajs.ts';
import { KCAT_PRODUCE, kcatLines, runKcat } from '../support/clients/kcat.ts';
import { startProgram } from '../support/command.ts';
import { temporaryFolder } from '../support/files.ts';
import { click, producerEntry } from '../support/gateway.ts';
import { createTopic, readEventIds, readTopic, withAdmin } from '../support/kafka.ts';
import { listenerForTest } from '../support/listener.ts';
import { HOSTS_FILE } from '../support/shared-java.ts';
import { sniOn, targetAt } from '../support/sni.ts';

const PARTITIONS = [0, 1, 2];

/** As docs/reference/operations.md has it, with quicker checks, and with no retries that could hide a refused connection. */
function startHaproxy(front, instances) {
  const servers = (portOf) =>
    instances.map(
      (instance, at) =>
        `  server s${at} 127.0.0.1:${portOf(instance)} check port ${instance.http} inter 200 fall 1 rise 1`,
    );
  const section = (name, mode) => [
    `listen ${name}`,
    `  mode ${mode}`,
    `  bind 127.0.0.1:${front[name]}`,
    '  option httpchk GET /eventproxy/ready',
    ...servers((instance) => instance[name]),
  ];
  const config = [
    ...['global', '  maxconn 200', 'defaults', '  balance roundrobin', '  retries 0'],
    ...['connect 5s', 'client 11m', 'server 11m', 'check 10s'].map((limit) => `  timeout ${limit}`),
    ...section('http', 'http'),
    ...section('kafka', 'tcp'),
    '',
  ];
  const folder = temporaryFolder({ 'haproxy.cfg': config.join('\n') });
  onTestFinished(folder.remove);
  return startProgram('haproxy', ['-db', '-f', join(folder.path, 'haproxy.cfg')], {
    env: { PATH: `${process.env.PATH}:/usr/sbin` },
  });
}

test('three clients use three brokers, and a restart of each instance under load fails no request, and loses or doubles no record', async () => {
  const cluster = await LocalCluster.temporary(3);
  onTestFinished(() => cluster.destroy());
  await cluster.start();
  const brokers = cluster.bootstrapServers;
  const ports = await freePorts(6);
  const [front, ...instances] = [0, 2, 4].map((at) => ({ http: ports[at], kafka: ports[at + 1] }));
  const app = producerEntry({ producers: undefined, partitions: 3 });
  const start = ({ http, kafka }) =>
    listenerForTest({
      cluster: { bootstrapServers: brokers },
      listener: sniOn(kafka, { advertisedPort: front.kafka }),
      producers: [app],
      env: { PORT: String(http), SHUTDOWN_DELAY_MS: '3000' },
    });
  for (const { name } of CLIENTS) await createTopic(name, {}, 3, brokers);
  const gateways = await Promise.all(instances.map(start));
  const haproxy = startHaproxy(front, instances);
  await expect
    .poll(async () => (await fetch(`http://127.0.0.1:${front.http}/eventproxy/ready`)).status)
    .toBe(200);
  // kcat finds the hosts through this library, as the other two clients do by their own means.
  vi.stubEnv('LD_PRELOAD', 'libnss_wrapper.so').stubEnv('NSS_WRAPPER_HOSTS', HOSTS_FILE);
  onTestFinished(() => void vi.unstubAllEnvs());

  const target = targetAt(front.kafka);
  const sent = { http: [], Java: [], librdkafka: [], kafkajs: [] };
  const failures = [];
  let isOver = false;
  const keepSending = async (name, count, send) => {
    while (!isOver) {
      const values = Array.from(
        { length: count },
        () => sent[name][sent[name].push(`${name} ${sent[name].length}`) - 1],
      );
      await send(values).catch((error) => failures.push(`${name}: ${error.message}`));
    }
  };
  const post = async ([id]) => {
    const init = {
      method: 'POST',
      headers: { 'x-api-key': app.id },
      body: JSON.stringify([click(id, { userId: id })]),
    };
    const response = await fetch(`http://127.0.0.1:${front.http}/eventproxy/track`, init);
    expect([response.status, await response.text()]).toEqual([200, '[]']);
  };
  const spread = (values) => values.map((value, at) => ({ value, partition: at % 3 }));
  const producer = kafkajsFor(target).producer({
    idempotent: true,
    maxInFlightRequests: 1,
    retry: { retries: 30, maxRetryTime: 500 },
  });
  await producer.connect();
  const pipes = PARTITIONS.map((partition) =>
    runKcat(target, [...KCAT_PRODUCE, '-E', '-t', kcat.name, '-p', String(partition)], null),
  );
  const load = Promise.all([
    ...[1, 2].map(() => keepSending('http', 1, post)),
    keepSending('Java', 60, async (values) => {
      const errors = await java.produce(
        target,
        'Java',
        spread(values).map((record) => [record]),
      );
      expect(errors.filter(Boolean)).toEqual([]);
    }),
    // One partition a request, since kafkajs rewinds the sequence numbers of a whole request when a part of it fails.
    keepSending('kafkajs', 1, ([value]) =>
      producer.send({ topic: 'kafkajs', messages: [{ value, partition: sent.kafkajs.length % 3 }] }),
    ),
    keepSending('librdkafka', 90, async (values) => {
      for (const [partition, { child }] of pipes.entries())
        child.stdin.write(
          kcatLines(spread(values).filter((record) => record.partition === partition)),
          'latin1',
        );
      await withAdmin((admin) => admin.fetchTopicOffsets(kcat.name), brokers);
    }),
  ]);
  const allMoveOn = async () => {
    const before = Object.values(sent).map(({ length }) => length);
    await expect
      .poll(() => Object.values(sent).every(({ length }, at) => length > before[at] + 61))
      .toBe(true);
  };

  await allMoveOn();
  for (const [at, gateway] of gateways.entries()) {
    expect(
      await gateway.metric('eventproxy_listener_requests_total{listener="door",api="Produce"}'),
    ).toBeGreaterThan(0);
    expect(await gateway.stop()).toBe(0);
    await start(instances[at]);
    await expect.poll(() => haproxy.stderr).toMatch(new RegExp(`kafka/s${at} is UP`));
    await expect.poll(() => haproxy.stderr).toMatch(new RegExp(`http/s${at} is UP`));
    await allMoveOn();
  }
  isOver = true;
  await load;
  await producer.disconnect();
  for (const { child } of pipes) child.stdin.end();
  await Promise.all(pipes);

  expect(failures).toEqual([]);
  expect((await readEventIds(app.successTopics, brokers)).sort()).toEqual(sent.http.toSorted());
  for (const client of CLIENTS) {
    const expected = sent[client.name].toSorted();
    expect((await readTopic(client.name, brokers)).map(({ value }) => value).sort(), client.name).toEqual(
      expected,
    );
    const read = await client.consume(target, [client.name]);
    expect(read.map(({ value }) => value).sort(), client.name).toEqual(expected);
    expect(new Set(read.map(({ partition }) => partition)).size).toBe(3);
  }
  const { topics } = await withAdmin(
    (admin) => admin.fetchTopicMetadata({ topics: CLIENTS.map(({ name }) => name) }),
    brokers,
  );
  expect(topics.map(({ partitions }) => partitions.map(({ leader }) => leader).sort())).toEqual(
    Array(3).fill([0, 1, 2]),
  );
  console.log(
    Object.entries(sent)
      .map(([name, { length }]) => `${name}: ${length} records`)
      .join(', '),
  );
}, 300_000);
