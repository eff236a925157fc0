import { expect, test } from 'vitest';
import { adminEnv, callAdmin, passwordOf, resource, usersOf } from '../support/admin.ts';
import { batchesFor, byPartition, CLIENTS, java, json, kafkajs, valuesOf } from '../support/clients/index.ts';
import { runningConsumer } from '../support/clients/kafkajs.ts';
import { command } from '../support/command.ts';
import { click, producerEntry } from '../support/gateway.ts';
import {
  brokerPort,
  createTopic,
  readTopic,
  sharedBrokers,
  uniqueName,
  withAdmin,
} from '../support/kafka.ts';
import {
  batchOf,
  codesIn,
  createThrough,
  firstResult,
  JSON_ONLY,
  listenerForTest,
  policy,
  produceBody,
  rawConnection,
} from '../support/listener.ts';
import { aimedBody, asText, OFFERED_REQUESTS } from '../support/messages.ts';

const NEW_PROTOCOL = { 'group.protocol': 'consumer' };
const direct = () => ({ brokers: sharedBrokers() });
const alias = (name, vCluster, physicalName) => resource('AliasTopic', { name, vCluster }, { physicalName });

/** Two virtual clusters behind one listener, each with an account called `app`. */
async function twoTenants(more = () => [], options = {}) {
  const names = [uniqueName('red'), uniqueName('blue')];
  const gateway = await listenerForTest({
    env: adminEnv(),
    listener: { authentication: [usersOf('saslPlain', 'root')] },
    policies: [
      ...names.flatMap((name) => [
        resource('VirtualCluster', name),
        resource('GatewayServiceAccount', { name: 'app', vCluster: name }, { type: 'LOCAL' }),
      ]),
      ...more(...names),
    ],
    ...options,
  });
  const tenants = [];
  for (const name of names) {
    const { token } = (
      await callAdmin(gateway, 'POST', 'tokens', { username: 'app', vCluster: name, lifeTimeSeconds: 600 })
    ).body;
    const raw = await rawConnection(gateway.port + 1);
    await raw.logIn('app', token);
    tenants.push({ ...gateway.as('app', token), name, raw });
  }
  return { gateway, tenants };
}

test.each(CLIENTS)(
  'two tenants use the same topic, group and transactional id with $name, and never meet',
  async (client) => {
    const { tenants } = await twoTenants();
    const both = (task) => Promise.all(tenants.map(task));
    await both(({ raw }) => createThrough(raw, [{ name: 'orders' }]));
    const write = (tenant, n) =>
      client.produce(tenant, 'orders', [[json([tenant.name, n])]], { transactionalId: 'writer' });
    const read = async (tenant) => valuesOf(await client.consume(tenant, 'orders', { group: 'readers' }));

    for (const n of [1, 2]) {
      expect(await both((tenant) => write(tenant, n))).toEqual([[undefined], [undefined]]);
      expect(await both(read)).toEqual(tenants.map(({ name }) => [[name, n]]));
    }

    const broker = await rawConnection(brokerPort());
    const onBroker = asText([
      await broker.ask('Metadata', 12, { topics: null }),
      await broker.ask('ListGroups', 4),
      await broker.ask('ListTransactions', 0),
    ]);
    for (const { name } of tenants)
      for (const own of ['orders', 'readers', 'writer']) expect(onBroker).toContain(`"${name}.${own}"`);
  },
);

test("in no version of any API, by name or by id, does a tenant find anything of another's, or a prefix", async () => {
  const {
    tenants: [red, blue],
  } = await twoTenants();
  for (const [tenant, word] of [
    [red, 'own'],
    [blue, 'secret'],
  ]) {
    await createThrough(tenant.raw, [{ name: `${word}-topic` }]);
    await java.produce(tenant, `${word}-topic`, [[json(word)]], { transactionalId: `${word}-writer` });
    await java.consume(tenant, `${word}-topic`, { group: `${word}-group` });
  }
  const stateOfBlue = async () => [
    await java.consume(blue, 'secret-topic'),
    await blue.raw.ask('OffsetFetch', 7, { groupId: 'secret-group', topics: null }),
    await blue.raw.ask('DescribeConfigs', 4, {
      resources: [{ resourceType: 2, resourceName: 'secret-topic', configurationKeys: null }],
    }),
    await blue.raw.ask('DescribeTransactions', 0, { transactionalIds: ['secret-writer'] }),
    await blue.raw.ask('Metadata', 12, { topics: null }),
  ];
  const before = await stateOfBlue();
  const idOf = async ({ raw }) => (await raw.ask('Metadata', 12, { topics: null })).topics[0].topicId;
  const aimedAt = (word, prefix, topicId) => ({
    topic: `${prefix}${word}-topic`,
    group: `${prefix}${word}-group`,
    transactionalId: `${prefix}${word}-writer`,
    topicId,
  });
  const aims = [
    aimedAt('secret', '', await idOf(blue)),
    aimedAt('secret', `${blue.name}.`, await idOf(blue)),
    aimedAt('own', '', await idOf(red)),
  ];
  // So that the requests get as far as they can, and nothing waits or is made.
  const fixed = {
    ...{
      maxWaitMs: 0,
      timeoutMs: 1000,
      sessionId: 0,
      sessionEpoch: -1,
      isolationLevel: 0,
      fetchOffset: 0n,
      partition: 0,
      partitionIndex: 0,
      index: 0,
    },
    ...{
      maxBytes: 9999,
      partitionMaxBytes: 9999,
      currentLeaderEpoch: -1,
      lastFetchedEpoch: -1,
      clusterId: null,
      sessionTimeoutMs: 1,
      validateOnly: true,
      cursor: null,
    },
    ...{
      statesFilter: [],
      typesFilter: [],
      stateFilters: [],
      producerIdFilters: [],
      durationFilter: -1n,
      resourceTypes: [],
      endpointType: 1,
      allowAutoTopicCreation: false,
    },
  };

  const deletionsLast = OFFERED_REQUESTS.toSorted(
    (a, b) => a.api.startsWith('Delete') - b.api.startsWith('Delete'),
  );
  let timesSeenItsOwn = 0;
  for (const { api, version } of deletionsLast) {
    for (const aim of aims) {
      const body = aimedBody(api, version, aim, fixed);
      const answer = await red.raw.ask(api, version, body);
      expect(answer, `${api} ${version} closed the connection`).toBeDefined();
      // What it said itself may come back, and nothing else of the kind.
      const news = Object.values(aim)
        .slice(0, 3)
        .reduce((text, said) => text.replaceAll(said, ''), asText(answer));
      expect(news, `${api} ${version}`).not.toMatch(
        new RegExp(`"secret"|${red.name}|${blue.name}|__consumer|eventproxy-state`),
      );
      timesSeenItsOwn += Number(news.includes('\\"own\\"'));
      if (api === 'Fetch') expect(news.includes('secret'), `Fetch ${version}`).toBe(false);
    }
    for (const listing of api === 'Metadata' || api.startsWith('List')
      ? [{ topics: version === 0 && api === 'Metadata' ? [] : null }]
      : [])
      expect(
        asText(await red.raw.ask(api, version, { ...listing, replicaId: -1 })).replaceAll(
          `${blue.name}.secret-`,
          '',
        ),
      ).not.toContain('secret-topic');
  }

  expect(timesSeenItsOwn).toBe(OFFERED_REQUESTS.filter(({ api }) => api === 'Fetch').length);
  expect(await stateOfBlue()).toEqual(before);
  const byId = await red.raw.ask('Metadata', 12, { topics: [{ topicId: aims[0].topicId, name: null }] });
  expect(byId.topics).toMatchObject([{ errorCode: 100, name: null }]);
  for (const [api, version] of Object.entries({
    DescribeAcls: 1,
    DescribeClientQuotas: 1,
    DescribeLogDirs: 4,
    ElectLeaders: 1,
  }))
    expect(codesIn(await red.raw.ask(api, version))).toEqual([31]);
  expect(
    codesIn(
      await red.raw.ask('IncrementalAlterConfigs', 1, { resources: [{ resourceType: 4, resourceName: '' }] }),
    ),
  ).toEqual([31]);
});

test('both group protocols, patterns, pages and error texts go without the prefix, and the broker knows what is subscribed', async () => {
  const {
    tenants: [red, blue],
  } = await twoTenants();
  const topics = ['log-a', 'log-b', 'other'];
  for (const tenant of [red, blue]) {
    await createThrough(
      tenant.raw,
      topics.map((name) => ({ name, numPartitions: 2 })),
    );
    await java.produce(tenant, 'other', [topics.map((topic) => ({ topic, value: tenant.name }))]);
  }
  const logs = { 'log-a/0': [red.name], 'log-b/0': [red.name] };
  for (const pattern of [undefined, '(^log-a)|(^log-b.*)'])
    expect(
      byPartition(await java.consume(red, ['log-a', 'log-b'], { pattern, settings: NEW_PROTOCOL })),
    ).toEqual(logs);
  const breakOut = {
    groupId: 'g',
    memberId: 'm',
    rebalanceTimeoutMs: 1000,
    subscribedTopicRegex: 'x)|(?:.*',
    topicPartitions: [],
  };
  expect((await red.raw.ask('ConsumerGroupHeartbeat', 1, breakOut)).errorCode).toBe(128);

  await runningConsumer(red, 'live', [/^log-/]);
  const described = asText(await red.raw.ask('DescribeGroups', 5, { groups: ['live'] }));
  expect([described.includes('log-a'), described.includes(red.name)]).toEqual([true, false]);
  expect(
    codesIn(
      await red.raw.ask('OffsetDelete', 0, {
        groupId: 'live',
        topics: [{ name: 'log-a', partitions: [{}] }],
      }),
    ),
  ).toEqual([86]);

  const pages = [];
  for (let cursor = null; cursor || pages.length === 0; ) {
    const page = await red.raw.ask('DescribeTopicPartitions', 0, { responsePartitionLimit: 3, cursor });
    pages.push(page.topics.map(({ name, partitions }) => `${name}:${partitions.length}`));
    cursor = page.nextCursor;
  }
  expect(pages).toEqual([
    ['log-a:2', 'log-b:1'],
    ['log-b:1', 'other:2'],
  ]);
  expect(await createThrough(red.raw, [{ name: 'other' }])).toEqual(["36 Topic 'other' already exists."]);
});

test.each(CLIENTS)(
  'with $name, an alias is written and read beside its real name, and reaches outside its tenant',
  async (client) => {
    const shared = uniqueName('shared');
    await createTopic(shared);
    const {
      tenants: [red],
    } = await twoTenants((name) => [alias('second', name, `${name}.first`), alias('outside', name, shared)]);
    await createThrough(red.raw, [{ name: 'first' }]);

    for (const n of ['1', '2']) {
      const records = ['first', 'second', 'outside'].map((topic) => ({ topic, value: `${topic}${n}` }));
      // Twice by one producer, whose sequence numbers under the two names would otherwise meet.
      expect(
        await client.produce(red, 'first', [...batchesFor(client, records), ...batchesFor(client, records)]),
      ).toEqual(Array(6).fill(undefined));
      const read = byPartition(await client.consume(red, ['first', 'second', 'outside'], { group: 'g' }));
      expect(read['first/0'].toSorted()).toEqual([`first${n}`, `first${n}`, `second${n}`, `second${n}`]);
      expect(read).toEqual({
        'first/0': read['first/0'],
        'second/0': read['first/0'],
        'outside/0': [`outside${n}`, `outside${n}`],
      });
    }
    expect(await readTopic(shared)).toHaveLength(4);
  },
);

test('a fetch of one topic under two names keeps to its limit', async () => {
  const {
    tenants: [{ raw }],
  } = await twoTenants((name) => [alias('second', name, `${name}.first`)]);
  await createThrough(raw, [{ name: 'first' }]);
  // A new topic's partition has no leader for a moment.
  const write = () => raw.ask('Produce', 9, produceBody('first', batchOf(['x'.repeat(9000)])));
  await expect.poll(async () => firstResult(await write()).errorCode).toBe(0);

  const topics = ['second', 'first'].map((topic) => ({ topic, partitions: [{ partitionMaxBytes: 1e6 }] }));
  const { responses } = await raw.ask('Fetch', 12, { maxBytes: 10_000, topics });

  expect(responses.flatMap(({ topic, partitions }) => (partitions[0].records?.length ? topic : []))).toEqual([
    'second',
  ]);
});

test('an alias works in the newer group protocol and in transactions, and deleting it leaves the topic', async () => {
  const shared = uniqueName('shared');
  await createTopic(shared);
  const {
    gateway,
    tenants: [red],
  } = await twoTenants((name) => [alias('second', name, `${name}.first`)]);
  await callAdmin(gateway, 'PUT', 'alias-topic', alias('outside', red.name, shared));
  await createThrough(red.raw, [{ name: 'first' }]);
  expect(
    await java.produce(red, 'first', [[{ value: 'a' }, { value: 'b', topic: 'outside' }]], {
      transactionalId: 't',
    }),
  ).toEqual([undefined, undefined]);
  expect(
    await kafkajs
      .produce(red, 'second', [[{ value: 'c' }]], { transactionalId: 't' })
      .catch(({ type }) => [type]),
  ).toEqual([expect.stringContaining('POLICY_VIOLATION')]);

  const all = { 'first/0': ['a'], 'second/0': ['a'], 'outside/0': ['b'] };
  for (const pattern of [undefined, '.*'])
    expect(
      byPartition(
        await java.consume(red, ['first', 'second', 'outside'], { pattern, settings: NEW_PROTOCOL }),
      ),
    ).toEqual(all);

  const member = {
    groupId: 'described',
    memberId: 'm',
    rebalanceTimeoutMs: 9000,
    subscribedTopicRegex: '^out.*',
    topicPartitions: [],
  };
  let { memberEpoch } = await red.raw.ask('ConsumerGroupHeartbeat', 1, member);
  const [{ topicId }] = (await red.raw.ask('Metadata', 12, { topics: [{ name: 'outside' }] })).topics;
  const beat = (raw) =>
    raw.ask('ConsumerGroupHeartbeat', 1, { groupId: 'described', memberId: 'm', memberEpoch });
  await expect
    .poll(async () => {
      ({ memberEpoch } = await beat(red.raw));
      return (await red.raw.ask('ConsumerGroupDescribe', 1, { groupIds: ['described'] })).groups[0].members;
    })
    .toMatchObject([
      {
        subscribedTopicRegex: '^out.*',
        assignment: { topicPartitions: [{ topicId, topicName: 'outside' }] },
      },
    ]);
  // Only the connection that heard the subscription knows by which names the member reads.
  const reconnected = await rawConnection(gateway.port + 1);
  await reconnected.logIn('app', red.login.password);
  expect((await beat(reconnected)).errorCode).toBe(110);

  expect(codesIn(await red.raw.ask('DeleteTopics', 6, { topics: [{ name: 'outside' }] }))).toEqual([44]);
  expect((await callAdmin(gateway, 'DELETE', `alias-topic/outside?vCluster=${red.name}`)).status).toBe(204);
  expect(codesIn(await red.raw.ask('Metadata', 12, { topics: [{ name: 'outside' }] }))).toEqual([3]);
  expect((await java.consume(direct(), shared)).map(({ value }) => value)).toEqual(['b']);
});

test('neither an alias nor a prefixed name is a way round the schemas of a topic, and HTTP lands in its tenant', async () => {
  const [team, logs] = [uniqueName('team'), uniqueName('logs')];
  const producer = producerEntry({
    producers: undefined,
    virtualCluster: team,
    successTopics: 'events',
    errorTopic: 'errors',
  });
  await createTopic(logs);
  const {
    gateway,
    tenants: [red],
  } = await twoTenants(
    (name) => [
      resource('VirtualCluster', team),
      alias('theirs', name, `${team}.events`),
      alias('lines', name, logs),
      policy('json', { ...JSON_ONLY, condition: `context.topic.name == "${logs}"` }),
    ],
    { producers: [producer] },
  );
  expect((await gateway.post(producer, [click('good'), click('bad', { attributes: {} })])).status).toBe(202);

  const refusal = (reason) => expect.stringContaining(reason);
  const pair = (id) => [[json(click(id))], [json(click('bad', { attributes: {} }))]];
  expect(await java.produce(red, 'theirs', pair('alias'))).toEqual([undefined, refusal('required')]);
  expect(await java.produce(gateway.as('root', passwordOf('root')), `${team}.events`, pair('root'))).toEqual([
    undefined,
    refusal('required'),
  ]);
  expect(await java.produce(gateway.as(producer.name, producer.id), 'events', pair('key'))).toEqual([
    undefined,
    refusal('required'),
  ]);
  expect(await java.produce(red, 'lines', [[{ value: 'text' }]])).toEqual([refusal('invalidJson')]);

  expect((await readTopic(`${team}.events`)).map(({ value }) => JSON.parse(value).eventId)).toEqual([
    'good',
    'alias',
    'root',
    'key',
  ]);
  expect((await readTopic(`${team}.errors`)).map(({ headers }) => headers['eventproxy-topic'])).toEqual(
    Array(4).fill('events'),
  );
  expect(await withAdmin((admin) => admin.listTopics())).not.toContain('events');

  gateway.write({ 'schemas/app/event-schemas/click-1.json': {} });
  expect((await command(gateway.folder, ['replay', producer.name])).code).toBe(0);
  expect(
    (await command(gateway.folder, ['tail', 'events', '--from-beginning', '--json'])).stdout
      .trim()
      .split('\n'),
  ).toHaveLength(8);
});
