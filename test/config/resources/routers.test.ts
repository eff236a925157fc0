import { expect, test } from 'vitest';
import { resource } from '../../support/admin.ts';
import { callerIn, snapshotOf } from '../../support/snapshot.ts';

const CLUSTER = resource('Cluster', 'main', { bootstrapServers: ['127.0.0.1:9092'] });
const load = (...resources) =>
  snapshotOf({
    producers: [],
    yaml: [CLUSTER, ...resources].map((each) => JSON.stringify(each)).join('\n---\n'),
  });
const union = (name, ...routes) => resource('Router', name, { type: 'union', routes });
const to = (target, fields) => ({ name: 'r', id: 0, prefix: 'r.', target, ...fields });
const MAIN = { cluster: 'main' };
const inTeam = (kind, spec) => [
  resource('VirtualCluster', 'team'),
  resource(kind, { name: 'x', vCluster: 'team' }, spec),
];

test.each([
  [[union('a', to({ router: 'b' })), union('b', to({ router: 'a' }))], 'makes a cycle: a/r → b/r → a'],
  [
    [union('a', to({ router: 'b' })), union('b', to({ cluster: 'other' }))],
    'there is no Cluster "other" (declared: main), on the way a/r → b/r',
  ],
  [[union('a', to(MAIN), to(MAIN, { name: 's' }))], 'routes[1].id: a/s repeats that of a/r'],
  [[union('a', to(MAIN, { id: undefined }))], 'routes[0].id: is required'],
  [[union('a', to(MAIN, { topics: '.*' }))], 'either a prefix or a topics pattern'],
  [[union('a', to(MAIN, { prefx: 'a' }))], 'did you mean "prefix"'],
  [
    [union('a', to(MAIN, { policies: [{ name: 'p', type: 'acl', config: { rules: [] } }] }))],
    'resources.yaml:3: spec.routes[0].policies[0]',
  ],
  [[resource('Router', 'a', { type: 'onion', routes: [to(MAIN)] })], 'use one of principal, union, splice'],
  [
    [resource('VirtualCluster', 'a'), resource('VirtualCluster', 'a.b')],
    '"a.b." overlaps "a." of the VirtualCluster "a"',
  ],
  [[resource('VirtualCluster', 'a'), resource('VirtualCluster', 'a_b')], '"a_b." overlaps "a."'],
  [
    [
      resource('VirtualCluster', 'a'),
      ...inTeam('ConcentrationRule', { pattern: 'x', physicalTopics: { delete: 'a.store' } }),
    ],
    'belongs to the VirtualCluster "a"',
  ],
  [[resource('VirtualCluster', 'a', { prefix: '_' })], "Kafka's own topics"],
  [inTeam('AliasTopic', { physicalName: '__consumer_offsets' }), "Kafka's own topics"],
  [
    inTeam('ConcentrationRule', { pattern: 'x', physicalTopics: { compact: 'c' } }),
    'physicalTopics.delete: is required',
  ],
  [
    [resource('AliasTopic', { name: 'x', vCluster: 'none' }, { physicalName: 'y' })],
    'there is no VirtualCluster "none"',
  ],
  [
    [
      union('a', to(MAIN)),
      resource('VirtualCluster', 'v', { target: { router: 'a' } }),
      resource(
        'ConcentrationRule',
        { name: 'r', vCluster: 'v' },
        { pattern: 'x', physicalTopics: { delete: 'store' } },
      ),
    ],
    'needs a virtual cluster whose target is a cluster',
  ],
  [
    [
      union('a', to(MAIN)),
      resource('VirtualCluster', 'passthrough', { target: { router: 'a' } }),
      resource('Listener', 'door', { ports: '9000-9003', authentication: [{ type: 'delegated' }] }),
    ],
    'needs a virtual cluster whose target is a cluster',
  ],
])('mistake %# is refused at load, with its place', async (resources, message) => {
  await expect(load(...resources)).rejects.toThrow(message);
});

test("no name leads to the gateway's own topics", async () => {
  const ownTopicNames = ['eventproxy-state'];
  const yamlOf = (...resources) =>
    [CLUSTER, ...resources].map((each) => JSON.stringify(each)).join('\n---\n');
  await expect(
    snapshotOf({ yaml: yamlOf(...inTeam('AliasTopic', { physicalName: ownTopicNames[0] })), ownTopicNames }),
  ).rejects.toThrow("the gateway's own topics");

  const virtualClusters = [
    resource('VirtualCluster', 'near', { prefix: 'eventproxy-' }),
    resource('VirtualCluster', 'far', { prefix: '', target: { router: 'a' } }),
  ];
  const snapshot = await snapshotOf({
    yaml: yamlOf(union('a', to(MAIN)), ...virtualClusters),
    ownTopicNames,
  });
  const mayRead = (vCluster, name) =>
    callerIn(snapshot, vCluster).authorizer.may({ operation: 'read', resourceType: 'topic', name }, '');
  expect([
    mayRead('near', 'state'),
    mayRead('far', 'r.eventproxy-state'),
    mayRead('near', 'eventproxy-state'),
  ]).toEqual([false, false, true]);
});

test('reordering routes keeps the ids of the brokers', async () => {
  const routes = [to(MAIN), to(MAIN, { name: 's', id: 2, prefix: 's.' })];
  for (const order of [routes, routes.toReversed()]) {
    const snapshot = await load(
      union('a', ...order),
      resource('VirtualCluster', 'v', { prefix: '', target: { router: 'a' } }),
    );
    const { view } = callerIn(snapshot, 'v');
    expect(view.resolve('s.orders')).toMatchObject({ name: 'orders', leaf: { stride: 3, offset: 2 } });
  }
});
