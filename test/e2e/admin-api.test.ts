import { expect, test } from 'vitest';
import { adminEnv, auditOf, callAdmin, resource, usersOf } from '../support/admin.ts';
import { command } from '../support/command.ts';
import { createTopic, readTopic, uniqueName } from '../support/kafka.ts';
import {
  batchOf,
  firstResult,
  JSON_ONLY,
  listenerForTest,
  policy,
  produceBody,
  rawConnection,
  toYaml,
} from '../support/listener.ts';

const JSON_POLICY = policy('json', JSON_ONLY);

test('what is applied through one instance binds an open connection on another, and survives the restart of both', async () => {
  const [env, topic] = [adminEnv(), uniqueName('topic')];
  await createTopic(topic);
  const start = () =>
    Promise.all([
      listenerForTest({ env }),
      listenerForTest({ env: { STATE_TOPIC: env.STATE_TOPIC, CLUSTER: '2' } }),
    ]);
  const writeText = async (raw) =>
    firstResult(await raw.ask('Produce', 9, produceBody(topic, batchOf(['text'])))).errorCode;
  const [first, second] = await start();
  const raw = await rawConnection(second.port + 1);
  expect(await writeText(raw)).toBe(0);

  expect((await callAdmin(first, 'PUT', 'policy', JSON_POLICY)).body).toEqual({
    resource: JSON_POLICY,
    upsertResult: 'CREATED',
  });
  expect(await writeText(await rawConnection(first.port + 1))).toBe(87);
  await expect.poll(() => writeText(raw)).toBe(87);

  await Promise.all([first.stop(), second.stop()]);
  const restarted = await start();
  for (const { port } of restarted) expect(await writeText(await rawConnection(port + 1))).toBe(87);
  expect((await readTopic(env.STATE_TOPIC)).map(({ key, value }) => [key, JSON.parse(value)])).toEqual([
    [
      '["Policy","json","passthrough",null,null]',
      { version: 1, uid: expect.any(String), resource: JSON_POLICY },
    ],
  ]);
});

test('an instance that lists what another has applied already enforces it, in its workers too', async () => {
  const [env, topic] = [adminEnv(), uniqueName('topic')];
  await createTopic(topic);
  const [one, other] = await Promise.all([
    listenerForTest({ env }),
    listenerForTest({ env: { ...env, CLUSTER: '2' } }),
  ]);
  const raw = await rawConnection(other.port + 1);
  const lookAtOther = async () => [
    (await callAdmin(other, 'GET', 'policy')).body,
    firstResult(await raw.ask('Produce', 9, produceBody(topic, batchOf(['text'])))).errorCode,
  ];

  // In one round, the other instance's own poll could come first by chance.
  for (let round = 0; round < 3; round++) {
    await callAdmin(one, 'PUT', 'policy', JSON_POLICY);
    expect(await lookAtOther()).toEqual([[JSON_POLICY], 87]);
    await callAdmin(one, 'DELETE', 'policy/json');
    expect(await lookAtOther()).toEqual([[], 0]);
  }
});

test('it needs its key, checks before it stores, keeps files read-only, shows no secret, and is audited', async () => {
  const env = { ...adminEnv(), AUDIT_TOPIC: uniqueName('audit') };
  const gateway = await listenerForTest({ env, listener: { authentication: [usersOf('saslPlain', 'ann')] } });
  const call = (...request) => callAdmin(gateway, ...request);
  const refusal = (status, text) => ({
    status,
    body: { error: expect.any(String), message: expect.stringContaining(text) },
  });
  const scoped = resource('Policy', { name: 'json', scope: { vCluster: 'team' } }, JSON_ONLY);

  expect((await call('GET', 'policy', undefined, 'wrong')).status).toBe(401);
  expect(await call('PUT', 'policy', policy('p', { type: 'validate', confg: {} }))).toEqual(
    refusal(400, 'did you mean "config"'),
  );
  expect(await call('PUT', 'policy', scoped)).toEqual(refusal(400, 'there is no VirtualCluster "team"'));
  expect(await call('PUT', 'policy?drymode=true', JSON_POLICY)).toEqual(
    refusal(400, 'did you mean "dryMode"'),
  );
  expect((await call('PUT', 'policy?dryMode=true', JSON_POLICY)).body.upsertResult).toBe('CREATED');
  expect((await call('GET', 'policy')).body).toEqual([]);

  await call('PUT', 'virtual-cluster/team', resource('VirtualCluster', 'team', { prefix: '' }));
  expect([
    (await call('PUT', 'policy', scoped)).body.upsertResult,
    (await call('PUT', 'policy', scoped)).body.upsertResult,
  ]).toEqual(['CREATED', 'NOT_CHANGED']);
  expect(await call('DELETE', 'virtual-cluster/team')).toEqual(
    refusal(400, 'there is no VirtualCluster "team"'),
  );
  expect(await call('DELETE', 'policy/json')).toEqual(refusal(404, 'only in {"vCluster":"team"}'));
  expect((await call('DELETE', 'policy/json', { vCluster: 'team' })).status).toBe(204);

  expect(await call('PUT', 'policy/other', JSON_POLICY)).toEqual(refusal(400, 'differs from the name'));
  expect(await call('PUT', 'policy', { ...JSON_POLICY, more: 'x'.repeat(600_000) })).toEqual(
    refusal(413, 'larger than'),
  );
  expect(await call('GET', 'policy/%zz')).toEqual(refusal(400, 'cannot be decoded'));
  expect(await call('GET', 'policies')).toEqual(refusal(404, 'no such route'));

  const { body: listener } = await call('GET', 'listener/door');
  expect(listener.spec.authentication[0].users).toEqual([{ username: 'ann', password: '[redacted]' }]);
  expect(await call('DELETE', 'listener/door')).toEqual(refusal(409, 'config/listener.yaml:'));
  expect(await call('PUT', 'cluster', resource('Cluster', 'main', {}))).toEqual(
    refusal(409, 'config/listener.yaml:1'),
  );
  expect(await call('PUT', 'listener', { ...listener, metadata: { name: 'copy' } })).toEqual(
    refusal(400, '[redacted]'),
  );

  const { adminUrl } = await gateway.server.listening;
  expect(await (await fetch(adminUrl)).text()).toContain('swagger-ui');
  expect(Object.keys((await (await fetch(`${adminUrl}/openapi.json`)).json()).paths)).toContain(
    '/gateway/v2/service-account/{name}',
  );
  await gateway.stop();
  const events = auditOf(gateway);
  expect(events.map(({ type, action }) => action ?? type)).toEqual([
    'loginFailed',
    'CREATED',
    'CREATED',
    'DELETED',
  ]);
  expect((await readTopic(env.AUDIT_TOPIC)).map(({ value }) => JSON.parse(value))).toMatchObject(events);
  expect(gateway.log()).not.toContain('-secret');
});

test('apply, get, token and delete drive it', async () => {
  const gateway = await listenerForTest({ env: adminEnv(), listener: { authentication: ['saslPlain'] } });
  const env = { ADMIN_API_KEY: 'admin-secret', ADMIN_URL: (await gateway.server.listening).adminUrl };
  const run = (args, input) => command('.', args.split(' '), { env, input });
  const input = toYaml(
    resource('GatewayServiceAccount', 'app', { type: 'LOCAL' }),
    resource('GatewayGroup', 'team', { members: [{ username: 'app' }] }),
  );

  expect(await run('apply -f -', input)).toMatchObject({
    code: 0,
    stdout: 'GatewayServiceAccount app: CREATED\nGatewayGroup team: CREATED\n',
  });
  expect((await run('apply -f -', (await run('get group')).stdout)).stdout).toBe(
    'GatewayGroup team: NOT_CHANGED\n',
  );
  expect(await (await rawConnection(gateway.port)).logIn('app', (await run('token app')).stdout.trim())).toBe(
    0,
  );
  expect((await run('delete service-account app')).code).toBe(0);
  expect(await run('get service-account app')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('there is no'),
  });
  expect((await run('get nonsense')).code).toBe(2);
  expect((await run('apply -f -', toYaml(policy('odd', { type: 'unheardOf' })))).stderr).toMatch(
    /^eventproxy: -:1: .*unknown policy type/,
  );
});

test('of two changes that clash, made through two instances at once, one is refused and leaves no trace', async () => {
  const env = adminEnv();
  await createTopic(env.STATE_TOPIC, { 'cleanup.policy': 'compact' });
  const listener = {
    authentication: [{ type: 'oauthBearer', jwksUrl: 'http://127.0.0.1:1', issuer: 'i', audience: 'a' }],
  };
  const gateways = await Promise.all([
    listenerForTest({ env, listener }),
    listenerForTest({ env, listener }),
  ]);
  const account = (name) =>
    resource('GatewayServiceAccount', name, { type: 'EXTERNAL', externalNames: ['same'] });

  const replies = await Promise.all(
    gateways.map((each, n) => callAdmin(each, 'PUT', 'service-account', account(`a${n}`))),
  );

  const accepted = replies.filter(({ status }) => status === 200).map(({ body }) => body.resource);
  expect(replies.map(({ status }) => status).sort()).toEqual([200, 400]);
  expect(await readTopic(env.STATE_TOPIC)).toHaveLength(1);
  expect((await callAdmin(gateways[0], 'GET', 'service-account')).body).toEqual(accepted);
  for (const gateway of gateways) await expect.poll(async () => (await gateway.about()).problems).toEqual([]);
});

test('a token is bound to the very account that it was issued for', async () => {
  const team = resource('VirtualCluster', 'team', { prefix: '' });
  const gateway = await listenerForTest({
    env: adminEnv(),
    listener: { authentication: ['saslPlain'], virtualCluster: 'team' },
    policies: [team],
  });
  const put = (metadata) =>
    callAdmin(
      gateway,
      'PUT',
      'service-account',
      resource('GatewayServiceAccount', metadata, { type: 'LOCAL' }),
    );
  const tokenIn = async (vCluster) =>
    (await callAdmin(gateway, 'POST', 'tokens', { username: 'app', vCluster, lifeTimeSeconds: 600 })).body
      .token;
  const logIn = async (token) => (await rawConnection(gateway.port)).logIn('app', token);
  await put({ name: 'app', vCluster: 'team' });
  await put({ name: 'app' });
  const token = await tokenIn('team');
  expect([await logIn(token), await logIn(await tokenIn('passthrough'))]).toEqual([0, 58]);

  await callAdmin(gateway, 'DELETE', 'service-account/app?vCluster=team');
  await put({ name: 'app', vCluster: 'team' });
  expect([await logIn(token), await logIn(await tokenIn('team'))]).toEqual([58, 0]);
  expect(auditOf(gateway).find(({ type }) => type === 'loginFailed').reason).toContain('PLAIN, as "app"');

  const mistyped = resource(
    'Policy',
    { name: 'p', scope: { vCluster: 'team', group: 'finanse' } },
    JSON_ONLY,
  );
  expect((await callAdmin(gateway, 'PUT', 'policy', mistyped)).body.warnings).toEqual([
    expect.stringContaining('no GatewayGroup "finanse"'),
  ]);
});
