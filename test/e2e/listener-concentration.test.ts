import { expect, onTestFinished, test } from 'vitest';
import { adminEnv, callAdmin, resource } from '../support/admin.ts';
import { batchesFor, byPartition, CLIENTS, java, kafkajs, kcat } from '../support/clients/index.ts';
import { kafkajsFor, runningConsumer } from '../support/clients/kafkajs.ts';
import { command } from '../support/command.ts';
import { click, producerEntry } from '../support/gateway.ts';
import {
  brokerPort,
  createTopic,
  describeGroup,
  groupsTool,
  sharedBrokers,
  uniqueName,
  withAdmin,
} from '../support/kafka.ts';
import {
  batchOf,
  codesIn,
  committedThrough,
  createThrough,
  fetchThrough,
  firstResult,
  listenerForTest,
  produceBody,
  rawConnection,
} from '../support/listener.ts';

const direct = () => ({ brokers: sharedBrokers() });
const offsetsOf = (records) => records.map(({ offset }) => offset);
const refusal = (code, words) => expect.stringMatching(new RegExp(`^${code} .*${words}`));
const grow = async (raw, name, count) =>
  codesIn(await raw.ask('CreatePartitions', 3, { topics: [{ name, count, assignments: null }] }));
/** They change nothing, but have every topic's name looked up. */
const LABELS = ['produce', 'consume'].map((phase) =>
  resource(
    'Policy',
    { name: phase, scope: { vCluster: null } },
    { type: 'modifyHeaders', phase, config: { actions: [{ op: 'remove', key: 'none' }] }, topic: 'small-1' },
  ),
);

/** A tenant with a rule for `small-.*`. `start` gives one more instance. */
async function setUp(spec = {}, { partitions = 3, ...options } = {}) {
  const [tenant, physical, env] = [uniqueName('team'), uniqueName('physical'), adminEnv()];
  if (!spec.autoManaged) await createTopic(physical, {}, partitions);
  const rule = (changes) =>
    resource(
      'ConcentrationRule',
      { name: 'small', vCluster: tenant },
      {
        pattern: 'small-.*',
        ...spec,
        physicalTopics: { delete: physical, ...spec.physicalTopics },
        ...changes,
      },
    );
  const start = async (more = {}) => {
    const gateway = await listenerForTest({
      env: { ...env, REMOTE_CONFIG_REFRESH_PERIOD: '300', ...more },
      listener: { virtualCluster: tenant },
      policies: [resource('VirtualCluster', tenant), rule(), ...LABELS],
      producers: options.producers?.(tenant),
    });
    return Object.assign(gateway, { raw: await rawConnection(gateway.port + 1) });
  };
  return { tenant, physical, rule, start, env, gateway: await start() };
}

test.each([false, true])(
  'with offsetCorrectness %s, 1,000 topics live in three partitions, and each client gets its own records and resumes, on any instance',
  async (offsetCorrectness) => {
    const { gateway, start, tenant, physical } = await setUp({ offsetCorrectness });
    const names = Array.from({ length: 1000 }, (_, n) => `small-${n}`);
    expect(
      new Set(
        await createThrough(
          gateway.raw,
          names.map((name) => ({ name, numPartitions: name === 'small-0' ? 5 : 1 })),
        ),
      ),
    ).toEqual(new Set([null]));
    const real = await withAdmin((admin) => admin.listTopics());
    expect(real.filter((name) => name.startsWith(tenant) || name === physical)).toEqual([physical]);

    // Eight partitions in three physical ones, and for Java all of them.
    const topicsOf = (client) => (client === java ? names : names.slice(0, 4));
    const unread = new Map(CLIENTS.map((client) => [client, []]));
    const round = async (through, label, written = 100) => {
      for (const writer of CLIENTS) {
        const places = topicsOf(writer)
          .slice(0, written)
          .flatMap((topic) =>
            (topic === 'small-0' ? [0, 1, 2, 3, 4] : [0]).map((partition) => ({ topic, partition })),
          );
        const records = [1, 2].map((n) =>
          places.map((place) => ({
            ...place,
            value: `${label} ${writer.name} ${place.topic} ${place.partition} ${n}`,
          })),
        );
        const batches = writer === kcat ? batchesFor(kcat, records.flat()) : records;
        expect(new Set(await writer.produce(through, '', batches))).toEqual(new Set([undefined]));
        for (const [reader, waiting] of unread)
          waiting.push(...records.flat().filter(({ topic }) => topicsOf(reader).includes(topic)));
      }
      for (const [reader, waiting] of unread)
        expect(
          byPartition(await reader.consume(through, topicsOf(reader), { group: reader.name })),
          `${label}, ${reader.name}`,
        ).toEqual(byPartition(waiting.splice(0)));
    };

    await round(gateway, 'first', names.length);
    const second = await start({ CLUSTER: '2' });
    await round(second, 'second');
    await Promise.all([gateway.stop(), second.stop()]);
    await round(await start(), 'restarted');
  },
  240_000,
);

test('with offsetCorrectness, offsets are dense and kafka-consumer-groups shows the true lag, also after retention and a restart', async () => {
  const { gateway, start, physical } = await setUp({ offsetCorrectness: true }, { partitions: 1 });
  await createThrough(gateway.raw, [{ name: 'small-a' }, { name: 'small-b' }]);
  const write = async (raw, topic, count) =>
    firstResult(await raw.ask('Produce', 9, produceBody(topic, batchOf(Array(count).fill('x'))))).baseOffset;
  expect([
    await write(gateway.raw, 'small-b', 50),
    await write(gateway.raw, 'small-a', 2),
    await write(gateway.raw, 'small-b', 50),
  ]).toEqual([0n, 0n, 50n]);
  expect(offsetsOf(await java.consume(gateway, 'small-a', { group: 'g' }))).toEqual([0, 1]);
  const now = BigInt(Date.now() + 1);
  await expect.poll(Date.now).toBeGreaterThan(now);
  expect([await write(gateway.raw, 'small-a', 3), await write(gateway.raw, 'small-b', 50)]).toEqual([
    2n,
    100n,
  ]);
  expect(await describeGroup(gateway.brokers, 'g')).toEqual({ 'small-a/0': [2, 5, 3] });
  const byTime = await gateway.raw.ask('ListOffsets', 7, {
    replicaId: -1,
    topics: [{ name: 'small-a', partitions: [{ timestamp: now }] }],
  });
  expect(byTime.topics[0].partitions[0].offset).toBe(2n);

  await gateway.stop();
  const broker = await rawConnection(brokerPort());
  const deleted = await broker.ask('DeleteRecords', 2, {
    timeoutMs: 9000,
    topics: [{ name: physical, partitions: [{ offset: 102n }] }],
  });
  expect(deleted.topics[0].partitions[0].lowWatermark).toBe(102n);
  const restarted = await start();
  expect(await describeGroup(restarted.brokers, 'g')).toEqual({ 'small-a/0': [2, 5, 3] });
  for (const client of CLIENTS)
    expect(offsetsOf(await client.consume(restarted, 'small-a'))).toEqual([2, 3, 4]);
  expect(await write(restarted.raw, 'small-b', 1)).toBe(150n);
});

test('without it the physical offsets show; keys do not meet in compaction; and a topic that is made again starts empty', async () => {
  const compact = uniqueName('compact');
  await createTopic(compact, { 'cleanup.policy': 'compact' });
  const { gateway } = await setUp({ physicalTopics: { compact } });
  const topics = ['small-a', 'small-b'].map((name) => ({ name, configs: { 'cleanup.policy': 'compact' } }));
  await createThrough(gateway.raw, topics);
  const headers = [['eventproxy-lane', 'forged']];
  for (const { name } of topics)
    await java.produce(
      gateway,
      name,
      [
        [
          { key: 'k', value: name, headers },
          { key: 'gone', value: null },
        ],
      ],
      { codec: 'zstd' },
    );

  expect(await java.consume(gateway, 'small-b', { group: 'g' })).toEqual([
    { offset: 2, key: 'k', value: 'small-b', headers },
    { offset: 3, key: 'gone', value: null, headers: [] },
  ]);
  expect(new Set((await java.consume(direct(), compact)).map(({ key }) => key)).size).toBe(4);

  expect(codesIn(await gateway.raw.ask('DeleteTopics', 6, { topics: [{ name: 'small-b' }] }))).toEqual([]);
  expect(await createThrough(gateway.raw, topics)).toEqual([refusal(36, 'exists'), null]);
  expect(
    (await gateway.raw.ask('OffsetFetch', 8, { groups: [{ groupId: 'g', topics: null }] })).groups[0].topics,
  ).toEqual([]);
  for (const client of CLIENTS) expect(await client.consume(gateway, 'small-b')).toEqual([]);

  await java.consume(gateway, 'small-a', { group: 'g' });
  expect(codesIn(await gateway.raw.ask('DeleteGroups', 2, { groupsNames: ['g'] }))).toEqual([]);
  expect(await java.consume(gateway, 'small-a', { group: 'g' })).toHaveLength(2);
});

test("a group's offsets in one logical topic are deleted once it has no members, and the others stay", async () => {
  const { gateway } = await setUp();
  const topics = ['small-a', 'small-b'];
  await createThrough(
    gateway.raw,
    topics.map((name) => ({ name })),
  );
  await kafkajs.produce(gateway, '', [topics.map((topic) => ({ topic, value: 'x' }))]);
  await kafkajs.consume(gateway, topics, { group: 'g' });

  const member = await runningConsumer(gateway, 'g', ['small-a']);
  expect(
    codesIn(
      await gateway.raw.ask('OffsetDelete', 0, {
        groupId: 'g',
        topics: [{ name: 'small-a', partitions: [{}] }],
      }),
    ),
  ).toEqual([86]);
  await member.disconnect();
  await groupsTool(gateway.brokers, '--delete-offsets', '--group', 'g', '--topic', 'small-a');
  expect(Object.keys(await committedThrough(gateway.raw, 'g'))).toEqual(['small-b/0']);
});

test("a fetch keeps to its limit and fills it in the request's order, with logical and ordinary topics", async () => {
  const { gateway } = await setUp({}, { partitions: 1 });
  const { raw } = gateway;
  const ordinary = 'ordinary';
  await createThrough(raw, [{ name: 'small-a' }, { name: 'small-b' }, { name: ordinary }]);
  // A new topic's partition has no leader for a moment.
  await expect
    .poll(async () => codesIn(await fetchThrough(raw, { 'small-a': 0, [ordinary]: 0 })))
    .toEqual([]);
  const starts = {};
  for (const topic of ['small-a', 'small-b', ordinary])
    for (let n = 0; n < 3; n++) {
      const written = await raw.ask('Produce', 9, produceBody(topic, batchOf(['x'.repeat(9000)])));
      starts[topic] ??= firstResult(written).baseOffset;
    }
  const topicsWithRecords = async (maxBytes, ...names) => {
    const topics = names.map((topic) => ({
      topic,
      partitions: [{ fetchOffset: starts[topic], partitionMaxBytes: 1e6 }],
    }));
    const { responses } = await raw.ask('Fetch', 12, { maxBytes, topics });
    return responses.flatMap(({ topic, partitions: [{ records }] }) =>
      records?.length > 1000 ? `${topic}: ${Math.floor(records.length / 9000)}` : [],
    );
  };

  for (const maxBytes of [100, 9500])
    for (const order of [
      ['small-a', 'small-b'],
      ['small-b', 'small-a'],
      ['small-b', ordinary],
      [ordinary, 'small-a', 'small-b'],
    ])
      expect(await topicsWithRecords(maxBytes, ...order)).toEqual([`${order[0]}: 1`]);
  expect(await topicsWithRecords(40_000, 'small-a', 'small-b')).toEqual(['small-a: 3', 'small-b: 1']);
});

test.each([false, true])(
  'with offsetCorrectness %s, a topic that is far behind starves no other, and an offset that is gone is out of range',
  async (offsetCorrectness) => {
    const { gateway, physical } = await setUp({ offsetCorrectness }, { partitions: 1 });
    const { raw } = gateway;
    await createThrough(raw, [{ name: 'small-a' }, { name: 'small-b' }]);
    const write = async (topic, value) =>
      firstResult(await raw.ask('Produce', 9, produceBody(topic, batchOf([value])))).baseOffset;
    for (let n = 0; n < 5; n++) await write('small-a', 'behind'.repeat(100));
    const ahead = await write('small-b', 'ahead');
    const fetch = async (offsets) => {
      const results = await fetchThrough(raw, offsets, 200);
      return Object.keys(offsets).map(
        (topic) => results[topic].errorCode || /behind|ahead/.exec(results[topic].records)?.[0],
      );
    };
    expect(await fetch({ 'small-a': 0, 'small-b': ahead })).toEqual(['behind', 'ahead']);
    expect(await fetch({ 'small-a': 99, 'small-b': ahead })).toEqual([1, 'ahead']);

    const broker = await rawConnection(brokerPort());
    await broker.ask('DeleteRecords', 2, {
      timeoutMs: 9000,
      topics: [{ name: physical, partitions: [{ offset: 3n }] }],
    });
    expect(await fetch({ 'small-a': 0, 'small-b': ahead })).toEqual([1, 'ahead']);
    for (const client of CLIENTS) expect(offsetsOf(await client.consume(gateway, 'small-a'))).toEqual([3, 4]);
  },
);

test("the rule's checks hold, a changed rule affects only new topics, and what cannot work is refused", async () => {
  const { gateway, tenant, rule, physical } = await setUp();
  const { raw } = gateway;
  expect(
    await createThrough(raw, [
      {
        name: 'small-a',
        configs: { 'retention.ms': 1000, 'segment.bytes': 52_428_800, 'segment.ms': 600_000 },
      },
      { name: 'small-compact', configs: { 'cleanup.policy': 'compact' } },
      { name: 'small-long', configs: { 'retention.ms': -1 } },
      { name: 'small-odd', configs: { 'max.message.bytes': 5 } },
      { name: 'small-no good' },
      { name: 'small-huge', numPartitions: 10_001 },
      { name: 'large' },
    ]),
  ).toEqual([
    null,
    refusal(40, 'no physical topic for this cleanup.policy'),
    refusal(40, 'retention.ms is more'),
    refusal(40, 'shares max.message.bytes'),
    refusal(17, ''),
    refusal(37, 'at most 10000'),
    null,
  ]);
  const many = Array.from({ length: 6 }, (_, n) => ({ name: `small-wide-${n}`, numPartitions: 10_000 }));
  expect(await createThrough(raw, many)).toEqual(many.map(() => refusal(44, 'at most 50000')));
  expect(await createThrough(raw, [{ name: 'small-dry' }], { validateOnly: true })).toEqual([null]);
  expect((await raw.ask('Metadata', 12, { topics: null })).topics.map(({ name }) => name).sort()).toEqual([
    'large',
    'small-a',
  ]);

  const { configResources } = await raw.ask('ListConfigResources', 1, { resourceTypes: [2] });
  expect(configResources.map(({ resourceName }) => resourceName).sort()).toEqual(['large', 'small-a']);

  const set = async (name, value) =>
    codesIn(
      await raw.ask('IncrementalAlterConfigs', 1, {
        resources: [{ resourceType: 2, resourceName: 'small-a', configs: [{ name, value }] }],
      }),
    );
  expect([await set('cleanup.policy', 'compact'), await set('retention.ms', '2000')]).toEqual([[40], []]);
  const described = await raw.ask('DescribeConfigs', 4, {
    resources: [
      { resourceType: 2, resourceName: 'small-a', configurationKeys: ['retention.ms', 'cleanup.policy'] },
    ],
  });
  expect(Object.fromEntries(described.results[0].configs.map(({ name, value }) => [name, value]))).toEqual({
    'retention.ms': '2000',
    'cleanup.policy': 'delete',
  });
  expect([await grow(raw, 'small-a', 4), await grow(raw, 'small-a', 2)]).toEqual([[], [37]]);

  const [other, compacted] = [uniqueName('other'), uniqueName('compacted')];
  await Promise.all([createTopic(other), createTopic(compacted, { 'cleanup.policy': 'compact' })]);
  for (const [topic, words] of [
    [uniqueName('missing'), 'does not exist'],
    [compacted, 'another cleanup.policy'],
  ]) {
    await gateway.change({
      policies: [resource('VirtualCluster', tenant), rule({ physicalTopics: { delete: topic } })],
    });
    expect(await createThrough(raw, [{ name: 'small-b' }])).toEqual([refusal(40, words)]);
  }
  await gateway.change({
    policies: [resource('VirtualCluster', tenant), rule({ physicalTopics: { delete: other } })],
  });
  await createThrough(raw, [{ name: 'small-b' }]);
  await java.produce(gateway, 'small-a', [
    [
      { value: 'a', partition: 3 },
      { value: 'b', topic: 'small-b' },
      { value: 'l', topic: 'large' },
    ],
  ]);
  expect(byPartition(await kafkajs.consume(gateway, ['small-a', 'small-b', 'large']))).toEqual({
    'small-a/3': ['a'],
    'small-b/0': ['b'],
    'large/0': ['l'],
  });
  expect(
    [await java.consume(direct(), physical), await java.consume(direct(), other)].map((each) =>
      each.map(({ value }) => value),
    ),
  ).toEqual([['a'], ['b']]);

  await expect(
    java.produce(gateway, 'small-a', [[{ value: 'x' }]], { transactionalId: 't' }),
  ).rejects.toThrow();
  expect(gateway.log()).toContain('a transaction does not work on a concentrated topic');
  await expect(
    java.consume(gateway, 'small-a', { settings: { 'group.protocol': 'consumer' } }),
  ).rejects.toThrow('set group.protocol=classic');
  expect(
    codesIn(
      await raw.ask('DeleteRecords', 2, { topics: [{ name: 'small-a', partitions: [{ offset: -1n }] }] }),
    ),
  ).toEqual([44]);
  expect((await callAdmin(gateway, 'DELETE', `concentrated-topic/small-a?vCluster=${tenant}`)).status).toBe(
    405,
  );

  await gateway.change({ listener: { virtualCluster: 'passthrough' } });
  const root = await rawConnection(gateway.port + 1);
  expect(
    firstResult(await root.ask('Produce', 9, produceBody(physical, batchOf(['forged'])))).errorCode,
  ).toBe(29);
  expect(codesIn(await root.ask('DeleteTopics', 6, { topics: [{ name: physical }] }))).toEqual([29]);
  expect((await java.consume(gateway, `${tenant}.small-b`)).map(({ value }) => value)).toEqual(['b']);
});

test("autoManaged creates and extends the physical topic, and an HTTP producer's topics are concentrated too", async () => {
  const producer = producerEntry({
    producers: undefined,
    successTopics: 'small-events',
    errorTopic: 'small-errors',
    partitions: 2,
  });
  const { gateway, physical, tenant, env } = await setUp(
    { autoManaged: true, offsetCorrectness: true },
    { producers: (virtualCluster) => [{ ...producer, virtualCluster }] },
  );
  const shape = () =>
    withAdmin(async (admin) => [
      (await admin.fetchTopicOffsets(physical)).length,
      (
        await admin.describeConfigs({
          resources: [{ type: 2, name: physical, configNames: ['retention.ms'] }],
        })
      ).resources[0].configEntries[0].configValue,
    ]);
  expect(await shape()).toEqual([2, '604800000']);
  expect(
    await createThrough(gateway.raw, [
      { name: 'small-long', numPartitions: 3, configs: { 'retention.ms': 1e9 } },
    ]),
  ).toEqual([null]);
  await expect.poll(shape).toEqual([3, '1000000000']);
  await grow(gateway.raw, 'small-long', 4);
  await gateway.raw.ask('AlterConfigs', 2, {
    resources: [
      { resourceType: 2, resourceName: 'small-long', configs: [{ name: 'retention.ms', value: '-1' }] },
    ],
  });
  await expect.poll(shape).toEqual([4, '-1']);

  const events = Array.from({ length: 20 }, (_, n) =>
    click(`e${n}`, { userId: `u${n}`, ...(n % 5 === 0 && { attributes: {} }) }),
  );
  expect((await gateway.post(producer, events)).body).toHaveLength(4);
  const read = await java.consume(gateway, ['small-events', 'small-errors']);
  expect(read.map(({ value }) => JSON.parse(value).eventId).sort()).toEqual(
    events.map(({ eventId }) => eventId).sort(),
  );
  for (const [place, values] of Object.entries(byPartition(read)))
    expect(offsetsOf(read.filter(({ topic, partition }) => `${topic}/${partition}` === place))).toEqual([
      ...values.keys(),
    ]);
  expect(await java.produce(gateway, 'small-events', [[{ value: '{}' }]])).toEqual([
    expect.stringContaining('unknownEvent'),
  ]);
  expect((await withAdmin((admin) => admin.listTopics())).filter((name) => name.startsWith(tenant))).toEqual(
    [],
  );

  gateway.write({ 'schemas/app/event-schemas/click-1.json': {} });
  const run = (...args) => command(gateway.folder, args, { env: { STATE_TOPIC: env.STATE_TOPIC } });
  expect((await run('replay', producer.name)).code).toBe(0);
  expect(
    (await run('tail', 'small-events', '--from-beginning', '--json')).stdout.trim().split('\n'),
  ).toHaveLength(20);
});

test.each([false, true])(
  "with offsetCorrectness %s, a search by time finds a topic's own records",
  async (offsetCorrectness) => {
    const { gateway } = await setUp({ offsetCorrectness }, { partitions: 1 });
    await createThrough(gateway.raw, [{ name: 'small-a' }, { name: 'small-b' }]);
    const producer = kafkajsFor(gateway).producer();
    onTestFinished(() => producer.disconnect());
    await producer.connect();
    const now = Date.now();
    const at = (...seconds) => seconds.map((each) => ({ value: 'x', timestamp: String(now + each * 1000) }));
    await producer.send({ topic: 'small-b', messages: at(100) });
    await producer.send({ topic: 'small-a', messages: at(-50, -10, -30) });

    const find = async (timestamp) => {
      const { topics } = await gateway.raw.ask('ListOffsets', 7, {
        replicaId: -1,
        topics: [{ name: 'small-a', partitions: [{ timestamp: BigInt(timestamp) }] }],
      });
      return Number(topics[0].partitions[0].offset);
    };
    const second = offsetCorrectness ? 1 : 2;
    expect([await find(now - 40_000), await find(-3), await find(now)]).toEqual([second, second, -1]);
  },
);

test('a fetch of a busy dense topic has records, or a watermark at its offset', async () => {
  const { gateway, physical } = await setUp({ offsetCorrectness: true }, { partitions: 1 });
  await createThrough(gateway.raw, [{ name: 'small-a' }]);
  await gateway.raw.ask('Produce', 9, produceBody('small-a', batchOf(['x'])));

  // Behind this instance's back, as another would write them: a record of another topic, and then one of its own.
  const [{ headers }] = await java.consume(direct(), physical);
  await kafkajs.produce(direct(), physical, [[{ value: 'other'.repeat(100) }], [{ value: 'own', headers }]]);

  const { highWatermark, records } = (await fetchThrough(gateway.raw, { 'small-a': 1 }, 100))['small-a'];
  expect([highWatermark, records.includes('own')]).toEqual([2n, true]);
});
