/** What docs/reference/virtual-clusters.md promises about names, aliases and rules. */
import { expect, test } from 'vitest';
import { adminEnv, resource } from '../support/admin.ts';
import { kafkajs } from '../support/clients/index.ts';
import { createTopic, readTopic, uniqueName } from '../support/kafka.ts';
import {
  batchOf,
  codesIn,
  createThrough,
  firstResult,
  JSON_ONLY,
  listenerForTest,
  produceBody,
  rawConnection,
} from '../support/listener.ts';

const [POLICY_VIOLATION, NOT_AUTHORIZED] = [44, 29];

async function tenantWith(resourcesOf) {
  const tenant = uniqueName('team');
  const own = (kind, name, spec) => resource(kind, { name, vCluster: tenant }, spec);
  const gateway = await listenerForTest({
    env: adminEnv({ REMOTE_CONFIG_REFRESH_PERIOD: '200' }),
    listener: { virtualCluster: tenant },
    policies: [resource('VirtualCluster', tenant), ...resourcesOf(own, tenant)],
  });
  const raw = await rawConnection(gateway.port + 1);
  const codesOf = async (...request) => codesIn(await raw.ask(...request));
  const write = async (topic, value) =>
    firstResult(await raw.ask('Produce', 9, produceBody(topic, batchOf([value])))).errorCode;
  return { tenant, gateway, raw, codesOf, write };
}
const valuesIn = async (topic) => (await readTopic(topic)).map(({ value }) => value);
const settingOf = (resourceName) => ({
  resources: [{ resourceType: 2, resourceName, configs: [{ name: 'retention.ms', value: '1000' }] }],
});

test('an alias hides a topic of its name, shares its offsets with the real name, and changes nothing about the topic', async () => {
  const { tenant, raw, codesOf, write } = await tenantWith((own, name) => [
    own('AliasTopic', 'view', { physicalName: `${name}.real` }),
  ]);
  await Promise.all([createTopic(`${tenant}.real`), createTopic(`${tenant}.view`)]);
  await expect.poll(() => write('view', 'x')).toBe(0);
  expect([await valuesIn(`${tenant}.real`), await valuesIn(`${tenant}.view`)]).toEqual([['x'], []]);

  await raw.ask('FindCoordinator', 2, { key: 'g' });
  await expect
    .poll(() =>
      codesOf('OffsetCommit', 8, {
        groupId: 'g',
        topics: [{ name: 'view', partitions: [{ committedOffset: 1n }] }],
      }),
    )
    .toEqual([]);
  const { topics } = await raw.ask('OffsetFetch', 7, {
    groupId: 'g',
    topics: [{ name: 'real', partitionIndexes: [0] }],
  });
  expect(topics[0].partitions[0].committedOffset).toBe(1n);

  expect([
    await codesOf('CreatePartitions', 3, { topics: [{ name: 'view', count: 2, assignments: null }] }),
    await codesOf('DeleteRecords', 2, { topics: [{ name: 'view', partitions: [{ offset: -1n }] }] }),
    await codesOf('IncrementalAlterConfigs', 1, settingOf('view')),
  ]).toEqual(Array(3).fill([POLICY_VIOLATION]));
  expect(await createThrough(raw, [{ name: 'view' }])).toEqual([expect.any(String)]);
});

test("a tenant's fetches have no sessions, and a name must fit 249 characters with its prefix", async () => {
  const { tenant, raw } = await tenantWith(() => []);
  const fitting = 'x'.repeat(249 - `${tenant}.`.length);
  expect(await createThrough(raw, [{ name: fitting }, { name: `${fitting}x` }])).toEqual([
    null,
    expect.stringMatching(/^17 /),
  ]);
  const topics = [{ topic: fitting, partitions: [{ partitionMaxBytes: 100 }] }];
  expect((await raw.ask('Fetch', 12, { sessionEpoch: 0, topics })).sessionId).toBe(0);
});

test('the first rule that matches applies, a real topic stays real, and logical topics outlast their rule', async () => {
  const { tenant, gateway, raw, codesOf, write } = await tenantWith((own, name) => [
    own('ConcentrationRule', 'first', {
      pattern: 'small-.*',
      physicalTopics: { delete: `${name}.first`, deleteCompact: `${name}.both` },
      autoManaged: true,
    }),
    own('ConcentrationRule', 'second', {
      pattern: 's.*',
      physicalTopics: { delete: `${name}.second` },
      autoManaged: true,
    }),
  ]);
  await createTopic(`${tenant}.small-real`);
  const both = { name: 'small-both', configs: { 'cleanup.policy': 'delete,compact' } };
  expect(
    await createThrough(raw, [{ name: 'small-a' }, { name: 'short' }, both, { name: 'small-real' }]),
  ).toEqual([null, null, null, expect.stringMatching(/^36 /)]);
  for (const topic of ['small-a', 'short', 'small-real']) expect(await write(topic, topic)).toBe(0);
  await kafkajs.produce(gateway, both.name, [[{ key: 'k', value: both.name }]]);
  expect(
    await Promise.all(['first', 'second', 'small-real', 'both'].map((name) => valuesIn(`${tenant}.${name}`))),
  ).toEqual([['small-a'], ['short'], ['small-real'], ['small-both']]);

  expect(
    await codesOf('DescribeProducers', 0, { topics: [{ name: 'small-a', partitionIndexes: [0] }] }),
  ).toEqual([POLICY_VIOLATION]);
  await gateway.change({ policies: [resource('VirtualCluster', tenant)] });
  expect([await write('small-a', 'later'), await write('first', 'forged')]).toEqual([0, NOT_AUTHORIZED]);
  expect(await codesOf('IncrementalAlterConfigs', 1, settingOf('first'))).toEqual([NOT_AUTHORIZED]);
  expect((await kafkajs.consume(gateway, 'small-a')).map(({ value }) => value)).toEqual(['small-a', 'later']);
});

test('a logical topic keeps records past its own retention, and its replicas cannot be reassigned or elected', async () => {
  const physical = uniqueName('physical');
  await createTopic(physical);
  const rule = resource('ConcentrationRule', 'small', {
    pattern: 'small',
    physicalTopics: { delete: physical },
  });
  const gateway = await listenerForTest({ env: adminEnv(), policies: [rule] });
  const raw = await rawConnection(gateway.port + 1);
  await createThrough(raw, [{ name: 'small', configs: { 'retention.ms': 1, 'retention.bytes': 1 } }]);
  await kafkajs.produce(gateway, 'small', [[{ value: 'a' }], [{ value: 'b' }]]);
  expect(await kafkajs.consume(gateway, 'small')).toMatchObject([{ value: 'a' }, { value: 'b' }]);

  const reassignment = { topics: [{ name: 'small', partitions: [{ replicas: [0] }] }] };
  const election = { topicPartitions: [{ topic: 'small', partitions: [0] }] };
  expect([
    codesIn(await raw.ask('AlterPartitionReassignments', 0, reassignment)),
    codesIn(await raw.ask('ElectLeaders', 2, election)),
  ]).toEqual([[POLICY_VIOLATION], [POLICY_VIOLATION]]);
  await expect
    .poll(gateway.log)
    .toContain('AlterPartitionReassignments does not work on a concentrated topic');
});

test("a tenant's metrics show its own names, and its reassignments are refused", async () => {
  const { tenant, gateway, raw, codesOf, write } = await tenantWith((_, vCluster) => [
    resource('Policy', { name: 'json', scope: { vCluster } }, JSON_ONLY),
  ]);
  await createThrough(raw, [{ name: 'orders' }]);
  await expect.poll(() => write('orders', '{}')).toBe(0);
  expect(await gateway.metrics()).toContain('topic="orders"');
  expect(await gateway.metrics()).not.toContain(`${tenant}.orders`);

  const reassignment = { topics: [{ name: 'orders', partitions: [{ replicas: [0] }] }] };
  expect(await codesOf('AlterPartitionReassignments', 0, reassignment)).toEqual([31]);
  const { topics } = await raw.ask('DescribeTopicPartitions', 0, {
    topics: [{ name: 'orders' }],
    responsePartitionLimit: 9,
    cursor: null,
  });
  expect(topics[0].partitions[0].eligibleLeaderReplicas ?? []).toEqual([]);
});
