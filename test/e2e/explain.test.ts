import { afterAll, beforeAll, expect, test } from 'vitest';
import { acl, adminEnv, allow, callAdmin, passwordOf, resource, usersOf } from '../support/admin.ts';
import { java, json } from '../support/clients/index.ts';
import { command } from '../support/command.ts';
import { click, producerEntry } from '../support/gateway.ts';
import { sharedCluster, uniqueName, withAdmin } from '../support/kafka.ts';
import { JSON_ONLY, startListener } from '../support/listener.ts';

const [red, blue, env] = [uniqueName('red'), uniqueName('blue'), adminEnv()];
const app = producerEntry({
  name: 'shop',
  producers: undefined,
  virtualCluster: red,
  successTopics: 'orders',
  errorTopic: 'errors',
});
const account = (name, vCluster) => resource('GatewayServiceAccount', { name, vCluster }, { type: 'LOCAL' });
const scoped = (name, scope, spec) => resource('Policy', { name, scope }, { topic: 'orders', ...spec });
const STAMP = { type: 'modifyHeaders', config: { actions: [{ op: 'set', key: 'seen', value: '1' }] } };
const RESOURCES = [
  resource('VirtualCluster', red, { aclEnabled: true, superUsers: ['shop'] }),
  resource('VirtualCluster', blue),
  resource('AliasTopic', { name: 'theirs', vCluster: blue }, { physicalName: `${red}.orders` }),
  account('ann', red),
  account('eve', red),
  account('bob', blue),
  acl('rights', { vCluster: red, username: 'ann' }, allow('topic', ['read', 'write'], 'ord*'), {
    ...allow('topic', ['read'], 'orders'),
    action: 'deny',
  }),
  scoped('json', { vCluster: red }, { ...JSON_ONLY, config: { key: { format: 'json' } } }),
  scoped('json', { vCluster: red, username: 'ann' }, { ...JSON_ONLY, priority: 200 }),
  scoped('stamp', { vCluster: null }, { ...STAMP, priority: 1 }),
];
/** The file begins with the Cluster and the Listener, and has a separator after each resource. */
const lineOf = (index) => `listener.yaml:${5 + 2 * index}`;
let gateway;

beforeAll(async () => {
  gateway = await startListener({
    env,
    producers: [app],
    policies: RESOURCES,
    listener: { authentication: [usersOf('saslPlain', 'ann', 'bob', 'eve', 'root', 'gone')] },
  });
  await callAdmin(
    gateway,
    'PUT',
    'policy',
    scoped('hide', { vCluster: red }, { type: 'skipRecords', condition: 'record.key == "secret"' }),
  );
});
afterAll(() => gateway.stop());

const run = (...args) => command(gateway.folder, ['explain', ...args], { env });
const explain = async (...args) => JSON.parse((await run(...args, '--json')).stdout);
const namesAndSources = (policies) => policies.map(({ name, source }) => [name, source]);

test('for one principal: the physical topic, each right with its rule, and the rules in their order with their lines', async () => {
  const { clusterId } = await withAdmin((admin) => admin.describeCluster());
  const { stdout } = await run('orders', '--as', 'ann');

  expect(stdout).toBe(`orders in ${red}
  is ${red}.orders on the cluster main (${sharedCluster().bootstrapServers}; id ${clusterId})
  belongs to ${red}

Rights of ann
  Gets in by password on the Listener door.
  Gets in by token on the Listener door.
  read             denied   Policy rights, on orders (${lineOf(6)})
  write            allowed  Policy rights, on ord* (${lineOf(6)})
  create           denied   no ACL allows it
  delete           denied   no ACL allows it
  alter            denied   no ACL allows it
  describe         allowed  Policy rights, on ord* (${lineOf(6)})
  describeConfigs  denied   no ACL allows it
  alterConfigs     denied   no ACL allows it

On produce
  1. 1 schema in the folder app, of the producer shop (event-proxy-config.json:2)
  2. modifyHeaders stamp (${lineOf(9)})
  3. validate json (${lineOf(8)})

On consume
  1. skipRecords hide (the applied Policy "hide")
     where record.key == "secret"

Shadowed
  validate json (${lineOf(7)}), by validate json (${lineOf(8)})
`);
  expect(stdout).not.toMatch(/secret-|-secret/);
});

test("a guest is shown the owner's policies, and meets just those", async () => {
  const record = [[json(click('a'), { key: 'text' })]];
  for (const [name, topic] of [
    ['bob', 'theirs'],
    ['root', `${red}.orders`],
  ]) {
    const { locations, produce, consume } = await explain(topic, '--as', name);
    expect(locations).toMatchObject([
      { name: `${red}.orders`, isThroughAlias: name === 'bob', owners: [red] },
    ]);
    expect(namesAndSources(produce)).toEqual([
      ['stamp', lineOf(9)],
      ['json', lineOf(7)],
    ]);
    expect(consume).toMatchObject([{ name: 'hide', matches: { topic: 'orders', virtualCluster: red } }]);
    expect(await java.produce(gateway.as(name, passwordOf(name)), topic, record)).toEqual([
      expect.stringContaining('record key'),
    ]);
  }
  expect(await java.produce(gateway.as('ann', passwordOf('ann')), 'orders', record)).toEqual([undefined]);
});

test('without --as it lists everyone who can reach the topic, each under their own name for it', async () => {
  const { reachedBy } = await explain('orders', '--vcluster', red);
  expect(
    reachedBy
      .map(({ principal, topic, operations }) => [principal, topic, operations.slice(0, 2).join()])
      .sort(),
  ).toEqual([
    ['ann', 'orders', 'write,describe'],
    ['bob', 'theirs', 'read,write'],
    ['gone', `${red}.orders`, 'read,write'],
    ['root', `${red}.orders`, 'read,write'],
    ['shop', 'orders', 'write,describe'],
  ]);
  expect(reachedBy.find(({ principal }) => principal === 'shop').entrances).toEqual([
    'API key on the Listener door',
    'HTTP',
  ]);
  expect(
    reachedBy.flatMap(({ principal, ownPolicies }) =>
      ownPolicies ? [[principal, namesAndSources(ownPolicies)]] : [],
    ),
  ).toEqual([['ann', [['json', lineOf(8)]]]]);
  expect((await run('orders', '--vcluster', red)).stdout).toContain(
    `also bound by validate json (${lineOf(8)})`,
  );
  expect((await explain(env.STATE_TOPIC)).reachedBy).toEqual([]);
});

test('it says what an alias rules out, and why a name is refused', async () => {
  const { rights } = await explain('theirs', '--as', 'bob');
  expect(rights.filter(({ isAllowed }) => !isAllowed).map(({ operation }) => operation)).toEqual([
    'create',
    'delete',
    'alter',
    'alterConfigs',
  ]);

  await callAdmin(gateway, 'PUT', 'service-account', account('gone', blue));
  await callAdmin(gateway, 'DELETE', `service-account/gone?vCluster=${blue}`);
  expect((await run('orders', '--as', 'gone')).stdout).toContain(
    'Refused on the Listener door, "gone" has lost its account',
  );
});

test('a question that cannot be answered says what is missing', async () => {
  expect(await run('orders', '--vcluster', 'nope')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining(`declared: passthrough, ${red}`),
  });
  expect(await run('two words')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('a topic name is'),
  });
  expect((await run('orders', '--as', 'stranger')).stdout).toContain('No listener lets this name in');
});
