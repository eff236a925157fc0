/** Where a login lands, and that taking something away gives nobody more. */
import { afterAll, expect, test } from 'vitest';
import { acl, adminEnv, allow, auditOf, callAdmin, passwordOf, resource, usersOf } from '../support/admin.ts';
import { makeAuthority, makeCertificate } from '../support/certificates.ts';
import { CLIENTS, json, kafkajs, valuesOf } from '../support/clients/index.ts';
import { kafkajsFor } from '../support/clients/kafkajs.ts';
import { temporaryFolder } from '../support/files.ts';
import { click, producerEntry } from '../support/gateway.ts';
import { createTopic, readTopic, uniqueName } from '../support/kafka.ts';
import { listenerForTest, rawConnection } from '../support/listener.ts';

const folder = temporaryFolder();
afterAll(folder.remove);
const [server, ca] = [makeCertificate(folder.path, 'server'), makeAuthority(folder.path, 'ca')];
const MUTUAL_TLS = {
  cert: server.cert,
  key: server.key,
  clientAuth: { trustedCa: [ca.cert], principalMapping: 'context.certificate.subject["CN"]' },
};
const certificates = Object.fromEntries(['first', 'second', 'billing'].map((name) => [name, ca.issue(name)]));
const withCertificate = ({ brokers }, name) => ({
  brokers,
  tls: { trusted: server, own: certificates[name] },
});
const withPassword = ({ brokers }, username, mechanism) => ({
  brokers,
  login: { username, password: passwordOf(username), mechanism },
});
const local = (name, vCluster) => resource('GatewayServiceAccount', { name, vCluster }, { type: 'LOCAL' });
const external = (vCluster, ...externalNames) =>
  resource('GatewayServiceAccount', { name: 'billing', vCluster }, { type: 'EXTERNAL', externalNames });
const refusalsOf = (gateway) =>
  auditOf(gateway).flatMap(({ type, reason }) => (type === 'loginFailed' ? reason : []));

/** A tenant with one topic, `own`. */
async function newTenant() {
  const name = uniqueName('team');
  await createTopic(`${name}.own`);
  return name;
}

/** Says where a client lands, by the topics that it sees. */
async function landingOf(target) {
  const admin = kafkajsFor(target, 0).admin();
  try {
    await admin.connect();
    return (await admin.listTopics()).join() === 'own' ? 'tenant' : 'passthrough';
  } catch {
    return 'refused';
  } finally {
    await admin.disconnect();
  }
}

test("a deleted account's names are refused, by workers and by a new instance, until an account has them again", async () => {
  const [tenant, env] = [await newTenant(), adminEnv()];
  // An anonymous login must not catch a certificate that is refused.
  const options = {
    listener: { tls: MUTUAL_TLS, authentication: ['clientCertificate', 'anonymous'] },
    policies: [resource('VirtualCluster', tenant)],
  };
  const gateway = await listenerForTest({ ...options, env: { ...env, CLUSTER: '2' } });
  const landings = (at = gateway) =>
    Promise.all(['first', 'second'].map((name) => landingOf(withCertificate(at, name))));
  const put = (account) => callAdmin(gateway, 'PUT', 'service-account', account);
  expect((await put(external(tenant, 'first', 'second'))).body.warnings).toEqual([
    expect.stringContaining('requireAccount'),
  ]);
  expect(await landings()).toEqual(['tenant', 'tenant']);

  await put(external(tenant, 'first'));
  expect(await landings()).toEqual(['tenant', 'refused']);
  expect((await callAdmin(gateway, 'DELETE', `service-account/billing?vCluster=${tenant}`)).status).toBe(204);
  expect(await landings()).toEqual(['refused', 'refused']);
  await expect
    .poll(() => refusalsOf(gateway))
    .toContain('"first" has lost its account, and is refused until an account has that name again');
  expect((await callAdmin(gateway, 'GET', 'group')).body).toEqual([]);

  const another = await listenerForTest({ ...options, env });
  expect(await landings(another)).toEqual(['refused', 'refused']);
  await put(external(tenant, 'second'));
  await expect.poll(() => landings(another)).toEqual(['refused', 'tenant']);
  expect(
    (await readTopic(env.STATE_TOPIC))
      .map(({ value }) => JSON.parse(value))
      .filter((record) => record?.retired)
      .at(-1),
  ).toEqual({
    version: 1,
    resource: resource('GatewayGroup', expect.objectContaining({}), { members: [] }),
    retired: { name: 'billing', vCluster: tenant, externalNames: ['second', 'first'] },
  });
});

test("a user lands in its account's virtual cluster, and is refused where that is not clear or the account is gone", async () => {
  const [red, blue] = [await newTenant(), await newTenant()];
  const gateway = await listenerForTest({
    env: adminEnv(),
    listener: {
      authentication: [
        usersOf('saslPlain', 'billing', 'twin', 'applied', 'root'),
        usersOf('saslScram', 'billing'),
      ],
    },
    policies: [
      ...[red, blue].flatMap((name) => [resource('VirtualCluster', name), local('twin', name)]),
      local('billing', red),
    ],
  });
  const landing = (...login) => landingOf(withPassword(gateway, ...login));

  for (const client of CLIENTS)
    await client.produce(withPassword(gateway, 'billing'), 'own', [[json(client.name)]]);
  expect(valuesOf(await readTopic(`${red}.own`))).toEqual(CLIENTS.map(({ name }) => name));
  expect([await landing('billing', 'SCRAM-SHA-512'), await landing('twin'), await landing('root')]).toEqual([
    'tenant',
    'refused',
    'passthrough',
  ]);
  expect(gateway.log()).toContain('is refused: several accounts have the name');

  await callAdmin(gateway, 'PUT', 'service-account', local('applied', blue));
  expect(await landing('applied')).toBe('tenant');
  await callAdmin(gateway, 'DELETE', `service-account/applied?vCluster=${blue}`);
  expect(await landing('applied')).toBe('refused');
});

test("a certificate that merely has the name of a tenant's account gets neither that account nor passthrough", async () => {
  const tenant = await newTenant();
  const gateway = await listenerForTest({
    listener: { tls: MUTUAL_TLS, authentication: ['clientCertificate'] },
    policies: [resource('VirtualCluster', tenant), external(tenant, 'first')],
  });
  expect(
    await Promise.all(
      ['first', 'billing', 'second'].map((name) => landingOf(withCertificate(gateway, name))),
    ),
  ).toEqual(['tenant', 'refused', 'passthrough']);
});

test('requireAccount admits accounts and API keys, and closes the connection of an account that leaves its file', async () => {
  const [tenant, app] = [await newTenant(), producerEntry({ producers: undefined })];
  const gateway = await listenerForTest({
    producers: [app],
    env: { REMOTE_CONFIG_REFRESH_PERIOD: '100' },
    listener: {
      requireAccount: true,
      authentication: [usersOf('saslPlain', 'billing', 'root'), 'anonymous'],
    },
    policies: [resource('VirtualCluster', tenant), local('billing', tenant)],
  });
  const targets = [withPassword(gateway, 'billing'), withPassword(gateway, 'root'), gateway];
  expect(await Promise.all(targets.map(landingOf))).toEqual(['tenant', 'refused', 'refused']);
  await expect
    .poll(() => refusalsOf(gateway))
    .toContain('"root" has no GatewayServiceAccount, and the listener has requireAccount');
  expect(
    await kafkajs.produce(gateway.as(app.name, app.id), app.successTopics, [[json(click('a'))]]),
  ).toEqual([undefined]);

  const open = await rawConnection(gateway.port);
  expect(await open.logIn('billing', passwordOf('billing'))).toBe(0);
  await gateway.change({ policies: [resource('VirtualCluster', tenant)] });
  await open.closed;
  expect(await landingOf(withPassword(gateway, 'billing'))).toBe('refused');
});

test('a deletion that would free somebody from a restriction is refused, and one that only revokes is not', async () => {
  const gateway = await listenerForTest({
    env: adminEnv(),
    listener: { authentication: [usersOf('saslPlain', 'ann')] },
  });
  const group = (name) => resource('GatewayGroup', name, { members: [{ username: 'ann' }] });
  const hide = (name, scope, condition) =>
    resource('Policy', { name, scope }, { type: 'skipRecords', condition });
  const denial = {
    principal: 'Group:barred',
    action: 'deny',
    operation: 'read',
    resourceType: 'topic',
    resourceName: 'a',
  };
  const applied = [
    ['virtual-cluster', resource('VirtualCluster', 'passthrough', { aclEnabled: true })],
    ...['readers', 'contractors', 'barred', 'interns', 'guests'].map((name) => ['group', group(name)]),
    ['policy', acl('read', { group: 'readers' }, allow('topic', ['read'], '*'))],
    ['policy', hide('from-contractors', { group: 'contractors' })],
    ['policy', hide('from-interns', undefined, '"interns" in context.auth.groups')],
    ['policy', acl('access', undefined, allow('topic', ['all'], '*'))],
    ['policy', acl('access', { group: 'guests' }, allow('topic', ['read'], 'a'))],
    ['virtual-cluster', resource('VirtualCluster', 'team')],
    ['alias-topic', resource('AliasTopic', 'theirs', { physicalName: 'team.orders' })],
    ['acl-binding', resource('AclBinding', 'barred', denial)],
  ];
  for (const [path, document] of applied)
    expect((await callAdmin(gateway, 'PUT', path, document)).status).toBe(200);
  const remove = async (path) => (await callAdmin(gateway, 'DELETE', path)).body?.message;

  expect(await remove('group/readers')).toBeUndefined();
  expect(await remove('group/contractors')).toContain(
    'would free its members from the applied Policy "from-contractors"',
  );
  expect(await remove('group/interns')).toContain('the applied Policy "from-interns"');
  expect(await remove('group/guests')).toContain('the applied Policy "access"');
  expect(await remove('virtual-cluster/team')).toContain('the AliasTopic "theirs" of passthrough');
  expect(await remove('group/barred')).toContain('the applied AclBinding "barred"');
  expect(await remove('virtual-cluster/passthrough')).toContain(
    'would leave its principals without its ACLs',
  );

  expect([
    await remove('policy/from-contractors?group=contractors'),
    await remove('group/contractors'),
  ]).toEqual([undefined, undefined]);
  await callAdmin(gateway, 'PUT', 'virtual-cluster', resource('VirtualCluster', 'passthrough', {}));
  expect(await remove('virtual-cluster/passthrough')).toBeUndefined();
});
