/** Guards that guard nothing load, since they always have. But `check` says so, and `check --strict` fails. */
import { describe, expect, onTestFinished, test } from 'vitest';
import { acl, allow, resource, usersOf, withAcls } from '../support/admin.ts';
import { startBucket } from '../support/bucket.ts';
import { command } from '../support/command.ts';
import { temporaryFolder, toYaml } from '../support/files.ts';
import { gatewayForTest, producerEntry } from '../support/gateway.ts';
import { JSON_ONLY, policy } from '../support/listener.ts';
import { ENTRY, snapshotOf } from '../support/snapshot.ts';

const CLUSTER = resource('Cluster', 'main', { bootstrapServers: ENTRY.producers });
const OAUTH = { type: 'oauthBearer', jwksUrl: 'http://127.0.0.1:1/', issuer: 'idp', audience: 'kafka' };
const TEAM = resource('VirtualCluster', 'team');
const DENY_ALL = { ...allow('topic', ['all'], '*'), action: 'deny' };
const listener = (spec, name = 'door', first = 9000) =>
  resource('Listener', name, {
    ports: `${first}-${first + 1}`,
    authentication: [usersOf('saslPlain', 'ann')],
    ...spec,
  });
const TEAMS_LISTENER = listener({ virtualCluster: 'team' }, 'team', 9100);
const account = (name, vCluster, ...externalNames) =>
  resource(
    'GatewayServiceAccount',
    { name, vCluster },
    externalNames[0] ? { type: 'EXTERNAL', externalNames } : { type: 'LOCAL' },
  );
const scoped = (scope, spec = JSON_ONLY, name = 'p') => resource('Policy', { name, scope }, spec);
const group = (...members) => resource('GatewayGroup', 'staff', { members });
const binding = (fields, vCluster) =>
  resource(
    'AclBinding',
    { name: 'b', vCluster },
    {
      principal: 'User:ann',
      action: 'deny',
      operation: 'all',
      resourceType: 'topic',
      resourceName: '*',
      ...fields,
    },
  );
const router = (type, ...routes) =>
  resource('Router', 'r', {
    type,
    routes: routes.map((route, id) => ({ name: `r${id}`, id, target: { cluster: 'main' }, ...route })),
  });
const ROUTED = resource('VirtualCluster', 'passthrough', { target: { router: 'r' } });
const withDoor = (resources) => [
  CLUSTER,
  ...(resources.some((each) => each.metadata.name === 'door') ? [] : [listener()]),
  ...resources,
];

async function check(files, env, ...batches) {
  const folder = temporaryFolder({
    'config/event-proxy-config.json': [
      ENTRY,
      { ...ENTRY, id: 'other-key', name: 'other', environment: 'dev' },
    ],
    'schemas/app/event-schemas/click.json': {},
    ...files,
  });
  onTestFinished(folder.remove);
  const { code, stdout } = await command(folder.path, ['check', '--strict', '--json', ...batches], { env });
  return { code, ...JSON.parse(stdout) };
}

test.each([
  [
    'a deny-all acl without aclEnabled',
    [acl('none', undefined, DENY_ALL)],
    'no virtual cluster in its scope has aclEnabled',
  ],
  ['an AclBinding without aclEnabled', [binding()], 'the virtual cluster passthrough has no aclEnabled'],
  [
    'a group whose members are all elsewhere',
    [TEAM, TEAMS_LISTENER, group({ username: 'ann' }), scoped({ vCluster: 'team', group: 'staff' })],
    'has no member in team, only in passthrough',
  ],
  [
    "a topic with its tenant's prefix",
    [TEAM, TEAMS_LISTENER, scoped({ vCluster: 'team' }, { ...JSON_ONLY, topic: 'team\\.orders' })],
    'leave the prefix out',
  ],
  [
    'a principal route that looks at records',
    [router('principal', { condition: 'record.headers["region"] == "eu"' }, {}), ROUTED],
    'use a copy or a route policy',
  ],
  [
    'a listener that serves a tenant and falls back to passthrough',
    [TEAM, listener({ authentication: [OAUTH] }), account('billing', 'team', 'cn')],
    'lands in passthrough; set requireAccount: true',
  ],
  [
    'a user with the name of several accounts',
    [TEAM, listener({ requireAccount: true }), account('ann', 'team'), account('ann', 'passthrough')],
    'the user "ann" is refused: several accounts have the name',
  ],
  [
    'an acl with the name of a validate policy',
    [
      withAcls('app'),
      policy('orders', JSON_ONLY),
      acl('orders', { username: 'ann' }, allow('topic', ['write'], 'a')),
    ],
    'does not replace the policy of the same name at resources.yaml:7',
  ],
])('%s draws a warning with its line, whatever ENVIRONMENT is', async (_, resources, warning) => {
  const { code, errors, warnings } = await check(
    { 'config/resources.yaml': toYaml(...withDoor(resources)) },
    { ENVIRONMENT: 'prod' },
  );
  expect({ code, errors, warnings }).toEqual({
    code: 1,
    errors: [],
    warnings: [expect.stringContaining(warning)],
  });
  expect(warnings[0]).toMatch(/^resources.yaml:\d+: /);
});

const warningsOf = async (resources) => (await snapshotOf({ yaml: toYaml(...withDoor(resources)) })).warnings;

test.each([
  ['no producer, user or account is called "anne"', [scoped({ username: 'anne' })]],
  [
    '"ann" is not in passthrough, but in team',
    [TEAM, listener({ requireAccount: true }), account('ann', 'team'), group({ username: 'ann' })],
  ],
  [
    '"cn" logs in as the account "billing"',
    [
      listener({ requireAccount: true, authentication: [OAUTH] }),
      account('billing', undefined, 'cn'),
      scoped({ username: 'cn' }),
    ],
  ],
  [
    'no listener leads to passthrough',
    [
      TEAM,
      listener({ requireAccount: true, authentication: [usersOf('saslScram', 'ann')] }),
      account('ann', 'team'),
      policy('p', { type: 'skipRecords' }),
    ],
  ],
  [
    'whose own clients this policy does not bind',
    [TEAM, policy('p', { ...JSON_ONLY, topic: 'team.orders' })],
  ],
  ['"staff" has no members', [group(), scoped({ group: 'staff' })]],
  ['there is no GatewayGroup "staff"', [withAcls('app'), binding({ principal: 'Group:staff' })]],
  [
    'denies nothing in team',
    [withAcls('app'), TEAM, TEAMS_LISTENER, acl('none', { vCluster: null }, DENY_ALL)],
  ],
  ['superUsers: has no effect', [resource('VirtualCluster', 'passthrough', { superUsers: ['ann'] })]],
  [
    'topic: begins with "team."',
    [TEAM, scoped({ vCluster: null }, { ...JSON_ONLY, topic: '^(a|team[.]b)' })],
  ],
  [
    'names: begins with "team."',
    [
      resource('VirtualCluster', 'team', { aclEnabled: true }),
      acl('a', { vCluster: 'team' }, allow('topic', ['read'], 'team.*')),
    ],
  ],
  [
    'resourceName: begins with "team."',
    [
      resource('VirtualCluster', 'team', { aclEnabled: true }),
      TEAMS_LISTENER,
      binding({ resourceName: 'team.a' }, 'team'),
    ],
  ],
  [
    'pattern: begins with "team."',
    [
      TEAM,
      resource(
        'ConcentrationRule',
        { name: 'c', vCluster: 'team' },
        { pattern: 'team.small', physicalTopics: { delete: 's' } },
      ),
    ],
  ],
  [
    'switches off the policy of the same name',
    [policy('p', JSON_ONLY), scoped({ username: 'ann' }, { type: 'skipRecords' })],
  ],
  [
    'of another type (validate on produce)',
    [policy('p', JSON_ONLY), scoped({ username: 'ann' }, { ...JSON_ONLY, phase: 'consume' })],
  ],
  [
    'reads record.key, but the type createTopic',
    [
      policy('p', {
        type: 'createTopic',
        condition: 'record.key == "a"',
        config: { numPartition: { max: 1 } },
      }),
    ],
  ],
  ["matches no producer's topic", [policy('p', { type: 'route', topic: 'other', config: { topics: 'a' } })]],
  [
    'reads context.topic.name, but a principal router',
    [router('principal', { condition: 'context.topic.name == "a"' }, {}), ROUTED],
  ],
  ['routes[1]: is never taken', [router('principal', {}, { condition: 'true' }), ROUTED]],
  ['routes[1]: is never taken', [router('union', { topics: '.*' }, { prefix: 'eu.' }), ROUTED]],
  [
    'no virtual cluster leads to this Router',
    [router('principal', { policies: [{ name: 'p', ...JSON_ONLY }] })],
  ],
  [
    'reach the same topics by the route r1',
    [router('union', { prefix: 'a.', policies: [{ name: 'p', ...JSON_ONLY }] }, { topics: '.*' }), ROUTED],
  ],
  [
    'no validate policy names the SchemaRegistry',
    [resource('SchemaRegistry', 'r', { url: 'http://127.0.0.1:1' })],
  ],
  [
    'matches the alias view, and so binds orders too',
    [
      resource('AliasTopic', 'view', { physicalName: 'orders' }),
      policy('p', { type: 'skipRecords', topic: 'view' }),
    ],
  ],
  ['ANONYMOUS is refused', [listener({ requireAccount: true, authentication: ['anonymous'] })]],
  [
    'lands in other and not in team',
    [
      TEAM,
      resource('VirtualCluster', 'other'),
      listener({ virtualCluster: 'team', requireAccount: true }),
      account('ann', 'other'),
    ],
  ],
  [
    '"cn" could do more if the account "billing" were taken out',
    [
      listener({ authentication: [OAUTH] }),
      account('billing', undefined, 'cn'),
      scoped({ username: 'billing' }),
    ],
  ],
])('%s', async (warning, resources) => {
  expect(await warningsOf(resources)).toEqual([expect.stringContaining(warning)]);
});

test.each([
  [
    'a policy for an account that is yet to be applied',
    [listener({ authentication: ['saslPlain'] }), scoped({ username: 'billing' })],
  ],
  ['tokens for tenants', [TEAM, listener({ authentication: ['saslPlain'] }), account('billing', 'team')]],
  [
    'requireAccount',
    [TEAM, listener({ requireAccount: true, authentication: [OAUTH] }), account('billing', 'team', 'cn')],
  ],
  [
    'an account that only renames',
    [
      listener({ authentication: [OAUTH] }),
      account('billing', undefined, 'cn'),
      scoped({ username: 'anybody' }),
    ],
  ],
  ["a tenant's policy that binds only its guests", [TEAM, scoped({ vCluster: 'team' })]],
  [
    'an exception of the same type',
    [policy('p', JSON_ONLY), scoped({ username: 'ann' }, { ...JSON_ONLY, condition: 'false' })],
  ],
])('%s draws none', async (_, resources) => {
  expect(await warningsOf(resources)).toEqual([]);
});

describe('files that nothing reads', () => {
  const stray = (warnings) => warnings.map((warning) => /^(\S+): is not read/.exec(warning)?.[1]);

  test('are named, unless they are hidden or plainly something else', async () => {
    const named = [
      'config/interceptor.json',
      'config/policy.yaml.txt',
      'config/team/policy.yaml',
      'schemas/app/errortypeextractor.js',
      'schemas/app/event-schemas/view.json.txt',
      'schemas/app/view.json',
      'schemas/event-schemas/click.json',
    ];
    const others = [
      'config/README.md',
      'config/ca.crt',
      'config/.old/policy.yaml',
      'config/package.json',
      'schemas/app/.draft.json',
    ];
    const { code, warnings } = await check(
      Object.fromEntries([...named, ...others].map((file) => [file, '{}'])),
    );
    expect([code, stray(warnings)]).toEqual([1, named]);
  });

  test('do not include what one folder reads inside the other', async () => {
    const files = { 'event-proxy-config.json': [ENTRY], 'config/event-proxy-config.json': '' };
    const { warnings } = await check(files, { CONFIG_DIR: '.' });
    expect(stray(warnings)).toEqual(['config/event-proxy-config.json']);
  });

  test('do not include the batches that are being checked', async () => {
    const files = { 'config/sample.json': [{ name: 'click' }] };
    expect(await check(files, { ENVIRONMENT: 'prod' }, 'config/sample.json')).toMatchObject({
      code: 0,
      warnings: [],
    });
  });

  test('are named in a bucket too, as soon as they appear', async () => {
    const bucket = await startBucket({
      'event-proxy-config.json': [producerEntry()],
      'producers/app/event-schemas/click.json': {},
    });
    const gateway = await gatewayForTest({
      env: { ...bucket.env, KAFKA_MOCK: 'true', REMOTE_CONFIG_REFRESH_PERIOD: '100' },
    });
    await bucket.put('team/policy.yaml', '');
    await expect.poll(gateway.log).toContain('s3://schemas/team/policy.yaml: is not read');
  });
});
