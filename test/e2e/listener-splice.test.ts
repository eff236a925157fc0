import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { adminEnv, callAdmin, resource } from '../support/admin.ts';
import { byPartition, CLIENTS, java, json, kafkajs, kcat } from '../support/clients/index.ts';
import { kafkajsFor, runningConsumer } from '../support/clients/kafkajs.ts';
import { KCAT_PRODUCE, kcatLines, runKcat } from '../support/clients/kcat.ts';
import { command } from '../support/command.ts';
import { click, producerEntry } from '../support/gateway.ts';
import {
  brokerPort,
  createTopic,
  describeGroup,
  recreateTopic,
  secondBrokers,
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
  produceBody,
  rawConnection,
} from '../support/listener.ts';
import {
  allPassed,
  gatewayWith,
  resourcesWith,
  route,
  router,
  SPLICE,
  startRouted,
  stored,
} from '../support/routers.ts';

const ONLY_NEW = router('top', 'splice', route('new', 1, 'second'));

/** Two instances on one state topic, the second with workers. */
async function startPair(start, second) {
  const env = { ...adminEnv(), STATE_CLUSTER: 'main' };
  const gateways = await Promise.all([
    start([SPLICE], { env: { ...env, REMOTE_CONFIG_REFRESH_PERIOD: '500' } }),
    start([SPLICE], { env: { ...env, CLUSTER: '2' }, ...second }),
  ]);
  return { env, gateways };
}

let shared;
beforeAll(async () => {
  shared = await startPair(startRouted);
  return () => Promise.all(shared.gateways.map(({ stop }) => stop()));
});

/** A test that changes the instances or their state topic gives `options`, and so gets a pair of its own. */
const OWN_PAIR = () => ({});

async function setUp(partitions, options) {
  const topic = uniqueName('moving');
  await createTopic(topic, { 'retention.ms': 9_000_000 }, partitions);
  const { env, gateways } = options ? await startPair(gatewayWith, options(topic)) : shared;
  const adminUrl = (await gateways[0].server.listening).adminUrl;
  const cutOver = (to) =>
    command('.', ['cutover', 'top', topic, '--to', to], {
      env: { ADMIN_API_KEY: env.ADMIN_API_KEY, ADMIN_URL: adminUrl },
    });
  return { topic, gateways, cutOver, env };
}

const spliceOf = async (gateway, topic) =>
  (await callAdmin(gateway, 'GET', 'splice')).body.find(({ metadata }) => metadata.name === `top/${topic}`)
    ?.spec;

test('a fetch that reads both clusters keeps to its limit', async () => {
  const { topic, gateways, cutOver } = await setUp(2);
  const write = async (partition) =>
    allPassed(await kafkajs.produce(gateways[0], topic, [[{ partition, value: 'x'.repeat(9000) }]]));
  await write(0);
  expect((await cutOver('new')).code).toBe(0);
  await write(1);

  // The second cluster's broker has the id 1, and so the third port.
  const raw = await rawConnection(gateways[0].port + 2);
  const partitions = [0, 1].map((partition) => ({ partition, fetchOffset: 0n, partitionMaxBytes: 1e6 }));
  const haveRecords = async (maxBytes) =>
    (await raw.ask('Fetch', 12, { maxBytes, topics: [{ topic, partitions }] })).responses[0].partitions.map(
      ({ records }) => records?.length > 9000,
    );
  await expect.poll(() => haveRecords(20_000)).toEqual([true, true]);
  expect(await haveRecords(10_000)).toEqual([true, false]);
});

test('after a cut-over under load through two instances, a consumer reads every acknowledged record, in order', async () => {
  const { topic, gateways, cutOver } = await setUp(3);
  const acknowledged = [[], [], []];
  let isOver = false;
  const keepWriting = async (client, gateway, partition) => {
    for (let n = 0; !isOver; n++) {
      const records = Array.from({ length: 200 }, (_, at) => ({ partition, value: `${n}.${at}` }));
      const errors = await client.produce(
        gateway,
        topic,
        client === java ? records.map((each) => [each]) : [records],
      );
      acknowledged[partition].push(...records.filter((_, at) => !errors[at]).map(({ value }) => value));
    }
  };
  // One librdkafka producer, whose sequence numbers go on through the cut.
  const keepPiping = async () => {
    const running = runKcat(gateways[1], [...KCAT_PRODUCE, '-t', topic, '-p', '2'], null);
    for (let n = 0; !isOver; n++) {
      const records = Array.from({ length: 25 }, (_, at) => ({ value: `${n}.${at}`.padEnd(50) }));
      running.child.stdin.write(kcatLines(records), 'latin1');
      acknowledged[2].push(...records.map(({ value }) => value));
      await withAdmin((admin) => admin.listTopics());
    }
    running.child.stdin.end();
    expect(await running).toMatchObject({ isOk: true });
  };
  const writers = Promise.all([
    keepWriting(java, gateways[1], 0),
    keepWriting(kafkajs, gateways[0], 1),
    keepPiping(),
  ]);
  const allHaveMore = async (than) =>
    expect.poll(() => acknowledged.every((each, at) => each.length > than[at] + 200)).toBe(true);

  await allHaveMore([0, 0, 0]);
  const early = await kafkajs.consume(gateways[0], [topic], { group: topic });
  expect(await cutOver('new')).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/old: ends at \d+, \d+, \d+\n {2}new: takes the writes/),
  });
  await allHaveMore(acknowledged.map(({ length }) => length));
  isOver = true;
  await writers;

  const expected = Object.fromEntries(
    acknowledged.map((values, partition) => [`${topic}/${partition}`, values]),
  );
  for (const client of CLIENTS) {
    const read = await client.consume(gateways[1], [topic]);
    expect(byPartition(read), client.name).toEqual(expected);
    expect(read.filter(({ partition }) => partition === 0).map(({ offset }) => offset)).toEqual([
      ...acknowledged[0].keys(),
    ]);
  }
  expect(byPartition([...early, ...(await java.consume(gateways[0], [topic], { group: topic }))])).toEqual(
    expected,
  );
  expect((await stored('second', topic)).length).toBeGreaterThan(0);
}, 180_000);

test('a transaction that is open at the cut cannot commit in part, and the next one works', async () => {
  const { topic, gateways, cutOver } = await setUp(1);
  const producer = kafkajsFor(gateways[0]).producer({
    transactionalId: topic,
    idempotent: true,
    maxInFlightRequests: 1,
    retry: { retries: 5 },
  });
  onTestFinished(() => producer.disconnect());
  await producer.connect();
  const open = await producer.transaction();
  await open.send({ topic, messages: [{ value: 'first' }] });
  await cutOver('new');
  await expect(open.send({ topic, messages: [{ value: 'second' }] })).rejects.toMatchObject({
    type: 'INVALID_TXN_STATE',
  });
  await open.abort();

  allPassed(await java.produce(gateways[0], topic, [[{ value: 'next' }]], { transactionalId: topic }));
  for (const client of CLIENTS)
    expect(await client.consume(gateways[0], topic)).toMatchObject([{ value: 'next' }]);
});

test('it can go back, leaves out what was written behind an end, takes HTTP events, and lets the old cluster go', async () => {
  let producer;
  const { topic, gateways, cutOver, env } = await setUp(1, (name) => {
    producer = producerEntry({ producers: undefined, successTopics: name });
    return { producers: [producer] };
  });
  const post = (id) =>
    expect.poll(async () => (await gateways[1].post(producer, [click(id)])).status).toBe(200);
  const idsOf = (records) => records.map(({ offset, value }) => `${offset} ${JSON.parse(value).eventId}`);
  await post('a');
  await kcat.consume(gateways[0], topic, { group: topic });
  expect(await cutOver('nowhere')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('no route nowhere'),
  });
  await cutOver('new');
  await java.produce({ brokers: sharedBrokers() }, topic, [[json(click('stray'))]]);
  await post('b');
  expect(idsOf(await kcat.consume(gateways[0], topic, { group: topic }))).toEqual(['1 b']);
  await cutOver('old');
  const between = BigInt(Date.now());
  await post('c');
  expect(idsOf(await kcat.consume(gateways[0], topic, { group: topic }))).toEqual(['2 c']);
  await cutOver('new');
  await post('d');

  for (const client of CLIENTS)
    expect(idsOf(await client.consume(gateways[0], topic))).toEqual(['0 a', '1 b', '2 c', '3 d']);
  const raw = await rawConnection(gateways[0].port);
  const { topics } = await raw.ask('ListOffsets', 7, {
    replicaId: -1,
    topics: [{ name: topic, partitions: [{ timestamp: between }] }],
  });
  expect(topics[0].partitions[0].offset).toBe(2n);
  const { results } = await raw.ask('DescribeConfigs', 4, {
    resources: [{ resourceType: 2, resourceName: topic, configurationKeys: ['retention.ms'] }],
  });
  expect(results[0].configs[0].value).toBe('9000000');
  expect((await spliceOf(gateways[0], topic)).segments.map((each) => each.route)).toEqual([
    'old',
    'new',
    'old',
    'new',
  ]);

  const shown = await command(
    gateways[0].folder,
    ['tail', topic, '--vcluster', 'passthrough', '-n', '3', '--json'],
    {
      env: { STATE_TOPIC: env.STATE_TOPIC, STATE_CLUSTER: 'main' },
    },
  );
  expect(
    idsOf(
      shown.stdout
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line)),
    ),
  ).toEqual(['1 b', '2 c', '3 d']);
  expect(
    (await fetchThrough(await rawConnection(gateways[0].port + 2), { [topic]: 99 }))[topic].errorCode,
  ).toBe(1);

  const retired = await gatewayWith([ONLY_NEW], { env });
  expect(idsOf(await java.consume(retired, topic))).toEqual(['3 d']);
  expect(await describeGroup(retired.brokers, topic)).toEqual({ [`${topic}/0`]: [3, 4, 1] });
  await raw.ask('OffsetDelete', 0, { groupId: topic, topics: [{ name: topic, partitions: [{}] }] });
  expect(await committedThrough(raw, topic)).toEqual({});
});

const transactional = async (gateway, transactionalId) => {
  const producer = kafkajsFor(gateway).producer({
    transactionalId,
    idempotent: true,
    maxInFlightRequests: 1,
  });
  onTestFinished(() => producer.disconnect());
  await producer.connect();
  return producer.transaction();
};
const sendOffset = (transaction, topic, offset) =>
  transaction.sendOffsets({
    consumerGroupId: topic,
    topics: [{ topic, partitions: [{ partition: 0, offset }] }],
  });
const offsetOf = async (gateway, topic) =>
  (await committedThrough(await rawConnection(gateway.port), topic))[`${topic}/0`];
const isSealed = async (gateway, topic) => Boolean((await spliceOf(gateway, topic))?.sealedAt);
const valuesIn = async (gateway, topic) => (await java.consume(gateway, topic)).map(({ value }) => value);

test('a transaction that wrote only before the cut can still commit, and shows only then', async () => {
  const { topic, gateways, cutOver } = await setUp(1);
  const open = await transactional(gateways[0], topic);
  await open.send({ topic, messages: [{ value: 'before' }] });
  await cutOver('new');
  await kafkajs.produce(gateways[0], topic, [[{ value: 'after' }]]);
  const raw = await rawConnection(gateways[0].port + 2);
  const topics = [{ topic, partitions: [{ fetchOffset: 0n, partitionMaxBytes: 1e6 }] }];
  expect((await raw.ask('Fetch', 12, { isolationLevel: 1, topics })).responses[0].partitions).toMatchObject([
    { errorCode: 0, records: { length: 0 } },
  ]);

  await open.commit();
  expect(await valuesIn(gateways[1], topic)).toEqual(['before', 'after']);
});

test("a cut-over waits for a transaction that holds a group's offsets, and fails after its seal if that stays open", async () => {
  const { topic, gateways, cutOver } = await setUp(1);
  await kafkajs.produce(gateways[0], topic, [[{ value: 'a' }]]);
  await kafkajs.consume(gateways[0], topic, { group: topic });
  const open = await transactional(gateways[1], topic);
  await sendOffset(open, topic, '7');

  expect(await cutOver('new')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('a transaction that is still open'),
  });
  allPassed(await kafkajs.produce(gateways[1], topic, [[{ value: 'b' }]]));
  expect(await stored('main', topic)).toEqual(['a', 'b']);

  const cutting = cutOver('new');
  await expect.poll(() => isSealed(gateways[0], topic)).toBe(true);
  await open.commit();
  expect([(await cutting).code, await offsetOf(gateways[0], topic)]).toEqual([0, 7]);
});

test('no acknowledged commit goes back at a cut, nor at a cut back under a running group, which can still rewind', async () => {
  const { topic, gateways, cutOver } = await setUp(1);
  await kafkajs.produce(gateways[0], topic, [Array(20_000).fill({ value: 'x' })]);
  const member = kafkajsFor(gateways[1]).consumer({
    groupId: topic,
    maxWaitTimeInMs: 50,
    retry: { retries: 30 },
  });
  onTestFinished(() => member.disconnect());
  await member.subscribe({ topic });
  await member.run({ autoCommit: false, eachBatch: async () => {} });
  // kafkajs joins the group again when a partition's leader moves, and a commit that meets the rebalance fails.
  const commit = (offset) =>
    expect
      .poll(() => member.commitOffsets([{ topic, partition: 0, offset: String(offset) }]))
      .toBeUndefined();

  // On the way out the member commits all through the seal. On the way back none follows, so only the copy could keep the offset.
  let acknowledged = 0;
  for (const route of ['new', 'old']) {
    const cutting = cutOver(route);
    if (route === 'new') {
      await expect.poll(() => isSealed(gateways[0], topic)).toBe(true);
      while (await isSealed(gateways[0], topic)) await commit(++acknowledged);
    }
    expect((await cutting).code).toBe(0);
    expect(await offsetOf(gateways[0], topic), route).toBe(acknowledged);
    if (route === 'new') await commit(++acknowledged);
  }
  await commit(1);
  expect(await offsetOf(gateways[0], topic)).toBe(1);
});

test('HTTP callers are told to retry during the seal, new topics begin on the first route, and go with it', async () => {
  let producer;
  const { topic, gateways, cutOver, env } = await setUp(1, (name) => {
    producer = producerEntry({ producers: undefined, successTopics: name });
    return { producers: [producer] };
  });
  const cutting = cutOver('new');
  await expect
    .poll(async () => (await gateways[1].post(producer, [click('a')])).body)
    .toMatchObject({ message: expect.stringContaining('send the batch again') });
  expect((await cutting).code).toBe(0);

  const later = uniqueName('later');
  await createThrough(await rawConnection(gateways[0].port), [{ name: later }]);
  await expect.poll(() => withAdmin((admin) => admin.listTopics())).toContain(later);
  const retired = await gatewayWith([ONLY_NEW], { env });
  const listed = await withAdmin((admin) => admin.listTopics(), retired.brokers);
  expect([topic, later].filter((name) => listed.includes(name))).toEqual([topic]);
});

test('of two cut-overs at once, at most one cuts', async () => {
  const { topic, gateways } = await setUp(1);
  await createTopic(topic, {}, 1, secondBrokers());
  const replies = await Promise.all(
    gateways.map((each) => callAdmin(each, 'POST', 'router/top/cutover', { topic, route: 'new' })),
  );
  expect(replies.map(({ status }) => status).sort()).toEqual([200, 409]);
  expect(await spliceOf(gateways[0], topic)).toEqual({
    segments: [
      { route: 'old', starts: [], ends: [0] },
      { route: 'new', starts: [0] },
    ],
  });
});

test('what the new topic held follows the cut, a client cannot delete or truncate it, and deleting the splice forgets it', async () => {
  const { topic, gateways, cutOver } = await setUp(1);
  await createTopic(topic, {}, 1, secondBrokers());
  await kafkajs.produce({ brokers: secondBrokers() }, topic, [[{ value: 'held' }]]);
  await kafkajs.produce(gateways[0], topic, [[{ value: 'old' }]]);
  await cutOver('new');
  expect(await valuesIn(gateways[0], topic)).toEqual(['old', 'held']);

  const raw = await rawConnection(gateways[0].port + 2);
  expect([
    codesIn(await raw.ask('DeleteTopics', 6, { topics: [{ name: topic }] })),
    codesIn(await raw.ask('DeleteRecords', 2, { topics: [{ name: topic, partitions: [{ offset: -1n }] }] })),
  ]).toEqual([[44], [44]]);
  expect(
    (await callAdmin(gateways[0], 'DELETE', `splice/${encodeURIComponent(`top/${topic}`)}`)).status,
  ).toBe(204);
  expect(await valuesIn(gateways[0], topic)).toEqual(['old']);
});

test("a segment's topic that is made again shows none of its records as old ones, and hides none of the new", async () => {
  const { topic, gateways, cutOver } = await setUp(1);
  const write = (target, value) => kafkajs.produce(target, topic, [[{ value }]]);
  await write(gateways[0], 'a');
  await cutOver('new');
  await write(gateways[0], 'b');
  await cutOver('old');
  await recreateTopic(topic);
  await write(gateways[0], 'c');

  await expect.poll(() => gateways.map(({ log }) => log()).join()).toContain('deleted and made again');
  await callAdmin(gateways[0], 'GET', 'state-record');
  expect(await valuesIn(gateways[0], topic)).toEqual(['b', 'c']);
});

test('without its state topic an instance acknowledges no write and no commit', async () => {
  const { topic, gateways, cutOver, env } = await setUp(1, OWN_PAIR);
  await cutOver('new');
  const raw = await rawConnection(gateways[0].port + 2);
  const write = async () =>
    firstResult(await raw.ask('Produce', 9, produceBody(topic, batchOf(['x'])))).errorCode;
  await expect.poll(write).toBe(0);
  await withAdmin((admin) => admin.deleteTopics({ topics: [env.STATE_TOPIC] }));
  await expect.poll(write).toBe(6);
  expect(
    codesIn(
      await raw.ask('OffsetCommit', 8, { groupId: topic, topics: [{ name: topic, partitions: [{}] }] }),
    ),
  ).toEqual([14]);
});

test('a cut-over that cannot work says why, and one that was cut short can be called off', async () => {
  const [topic, env] = [uniqueName('moving'), { ...adminEnv(), STATE_CLUSTER: 'main' }];
  await Promise.all([
    createTopic(topic),
    createTopic(topic, {}, 2, secondBrokers()),
    createTopic(env.STATE_TOPIC, { 'cleanup.policy': 'compact' }),
  ]);
  const sealed = { segments: [{ route: 'old', starts: [] }], sealedAt: new Date().toISOString() };
  const key = JSON.stringify(['Splice', `top/${topic}`, 'passthrough', null, null]);
  await kafkajs.produce({ brokers: sharedBrokers() }, env.STATE_TOPIC, [
    [{ key, ...json({ version: 1, resource: resource('Splice', `top/${topic}`, sealed) }) }],
  ]);
  const gateway = await gatewayWith([SPLICE], { env });
  const cutOver = async (name, body) => {
    const reply = await callAdmin(gateway, 'POST', `router/${name}/cutover`, {
      topic,
      route: 'new',
      ...body,
    });
    return `${reply.status} ${reply.body.message}`;
  };
  const raw = await rawConnection(gateway.port + 1);
  const write = async () =>
    firstResult(await raw.ask('Produce', 9, produceBody(topic, batchOf(['x'])))).errorCode;

  expect([await cutOver('other'), await cutOver('top', { topic: 'missing' }), await cutOver('top')]).toEqual([
    '404 there is no Router of that name with the type splice',
    '409 there is no topic missing on the route old',
    `409 ${topic} has 1 partitions on old, but 2 on new, so keys would move`,
  ]);
  expect(await write()).toBe(6);
  expect(await cutOver('top', { route: 'old' })).toMatch(/^200/);
  expect(await write()).toBe(0);
});

test('after a cut back under a running group, a transaction commits an older offset, and one that aborts loses no record', async () => {
  const { topic, gateways, cutOver } = await setUp(1);
  await kafkajs.produce(gateways[0], topic, [Array(10).fill({ value: 'x' })]);
  const idle = uniqueName('idle');
  await createTopic(idle);
  await runningConsumer(gateways[1], topic, [idle]);
  const finish = async (offset, ending) => {
    const open = await transactional(gateways[0], topic);
    await sendOffset(open, topic, offset);
    await open[ending]();
  };
  const offsetBecomes = (offset) => expect.poll(() => offsetOf(gateways[0], topic)).toBe(offset);

  await finish('2', 'commit');
  await cutOver('new');
  await finish('6', 'commit');
  await cutOver('old');
  await offsetBecomes(6);
  await finish('8', 'abort');
  await offsetBecomes(2);
  await finish('4', 'commit');
  await offsetBecomes(4);
});

test('when the old route is deleted, running groups go on from their offsets, and a new transactional producer works', async () => {
  const { topic, gateways, cutOver } = await setUp(1, OWN_PAIR);
  const [gateway] = gateways;
  const write = async (value, options) =>
    allPassed(await java.produce(gateway, topic, [[{ value }]], options));
  await write('old');
  const groups = [uniqueName('java'), uniqueName('librdkafka')];
  const readers = [java, kcat].map((client, at) => client.follow(gateway, topic, groups[at], 3));
  await cutOver('new');
  await write('new');
  const raw = await rawConnection(gateway.port);
  for (const group of groups)
    await expect.poll(() => committedThrough(raw, group)).toEqual({ [`${topic}/0`]: 2 });
  const earlier = await transactional(gateway, topic);
  await earlier.send({ topic, messages: [{ value: 'never committed' }] });

  await gateway.change({ policies: resourcesWith([ONLY_NEW]) });
  await raw.closed;
  await write('last', { transactionalId: topic });
  await expect(earlier.commit()).rejects.toThrow();
  expect(await Promise.all(readers)).toEqual(Array(2).fill(['old', 'new', 'last']));
});

test('a client that does not pass the router reads up to the cut, keeps its commits there, and writes only with the state topic', async () => {
  const { topic, gateways, cutOver, env } = await setUp(1, OWN_PAIR);
  const staying = uniqueName('staying');
  await createTopic(staying);
  const behind = await gatewayWith(
    [SPLICE, resource('VirtualCluster', 'behind', { prefix: '', target: { cluster: 'main' } })],
    { env, listener: { virtualCluster: 'behind' } },
  );
  await kafkajs.produce(gateways[0], topic, [[{ value: 'before' }]]);
  await cutOver('new');
  await kafkajs.produce(gateways[0], topic, [[{ value: 'after' }]]);

  expect(await java.consume(behind, topic, { group: topic })).toMatchObject([{ value: 'before' }]);
  const offsetsOn = async (brokers) => committedThrough(await rawConnection(brokerPort(brokers)), topic);
  expect([await offsetsOn(sharedBrokers()), await offsetsOn(secondBrokers())]).toEqual([
    { [`${topic}/0`]: 1 },
    {},
  ]);

  const raw = await rawConnection(behind.port + 1);
  const write = async () =>
    firstResult(await raw.ask('Produce', 9, produceBody(staying, batchOf(['x'])))).errorCode;
  await expect.poll(write).toBe(0);
  await withAdmin((admin) => admin.deleteTopics({ topics: [env.STATE_TOPIC] }));
  await expect.poll(write).toBe(19);
});
