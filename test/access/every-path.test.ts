/** Every configuration is refused, or warned about, or keeps tenants apart and its rules on every path to a topic. */
import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { ConfigError } from '../../src/config/config-error.ts';
import { resourceId } from '../../src/config/resources/resources.ts';
import { planChanges } from '../../src/config/state/changes.ts';
import { unlessRefused } from '../../src/identity/credential-error.ts';
import { judgeEvent, judgeRecord, toPolicyRecord } from '../../src/intake/judge.ts';
import { runChain } from '../../src/policy/engine.ts';
import { Payload } from '../../src/validation/json/payload.ts';
import { toYaml } from '../support/files.ts';
import { snapshotOf } from '../support/snapshot.ts';
import {
  aliasOf,
  EXTERNAL_NAMES,
  homesOf,
  ID_BY_ADDRESS,
  locate,
  NAMES,
  randomModel,
  resourcesOf,
  USERS,
} from './random-configuration.ts';

/** While this is set, only an alias brings the policies of a topic's owner with it, and the topic's full name does not. */
const fault = vi.hoisted(() => ({ isPutBack: false }));
vi.mock('../../src/access/bindings.ts', async (importOriginal) => {
  const original = await importOriginal();
  const bindPolicies = (use, ownership, hosts) => {
    const isBlind = fault.isPutBack && !use.virtualCluster.namespace.aliases.has(use.topic);
    return original.bindPolicies(
      use,
      isBlind ? { names: [], owners: [], ownNameLength: Infinity } : ownership,
      hosts,
    );
  };
  return { ...original, bindPolicies };
});

const RUNS = 200;
const SCHEMAS = {
  'app/event-schemas/click.json': { required: ['page'] },
  'app/event-schemas/never.json': { not: {} },
};
const BREAKS_THE_SCHEMA = 'schema';
const bytesAimedAt = (aim) =>
  Buffer.from(
    JSON.stringify(aim === BREAKS_THE_SCHEMA ? { name: 'click' } : { name: 'click', page: '/', aim }),
  );
const idOf = ({ kind, metadata: { name, vCluster = 'passthrough' } }) => resourceId(kind, name, { vCluster });
let previous;

/** Undefined if the gateway refuses it. `removed` is an account, which is taken out of its file or deleted. */
async function load(model, removed) {
  const isKept = (account) => account !== removed || account.isApplied;
  const { producers, inFile, applied } = resourcesOf({ ...model, accounts: model.accounts.filter(isKept) });
  let state = planChanges(
    applied.map((document) => ({ id: idOf(document), document })),
    new Map(),
    {},
  ).after;
  if (removed?.isApplied)
    state = planChanges(
      [{ id: idOf({ kind: 'GatewayServiceAccount', metadata: removed }), document: null }],
      state,
      {},
    ).after;
  try {
    previous = await snapshotOf({
      producers,
      yaml: toYaml(...inFile),
      schemas: SCHEMAS,
      applied: state,
      clusterIds: ID_BY_ADDRESS,
      previous,
    });
    return previous;
  } catch (error) {
    if (error instanceof ConfigError) return undefined;
    throw error;
  }
}

/** Everybody who gets in, by what they show. Each can be asked what a door would ask. */
function callersOf(model, { access, listeners, producers }) {
  const callers = new Map();
  for (const { name: listener, realm } of listeners) {
    const attempts = [
      ['anonymous', () => realm.checkAnonymous()],
      ...USERS.map((name) => [`user ${name}`, () => realm.checkPassword(name, 'secret')]),
      ...EXTERNAL_NAMES.map((name) => [
        `external ${name}`,
        () => realm.providers[0] && realm.loginOfExternal(name),
      ]),
      ...model.producers.map(({ name }) => [`key ${name}`, () => realm.checkPassword(name, `key-${name}`)]),
    ];
    for (const [credential, attempt] of attempts) {
      const login = unlessRefused(attempt);
      if (login)
        callers.set(
          `${credential} on ${listener}`,
          kafkaClient(access.clientOf(login, access.virtualClusterOf(login, realm))),
        );
    }
  }
  for (const [
    index,
    { name, virtualCluster = 'passthrough', cluster, successTopics },
  ] of model.producers.entries()) {
    const producer = producers[index];
    callers.set(`${name} over HTTP`, {
      who: { name, vCluster: virtualCluster, cluster },
      may: (phase, topic) => phase === 'produce' && topic === successTopics && !producer.forbiddenTopic,
      stops: (_phase, _topic, aim) =>
        judgeEvent(Payload.unparsed(bytesAimedAt(aim), 9), producer, { access, maxDepth: 9 }).rejection !==
        undefined,
    });
  }
  return callers;
}

function kafkaClient({ caller, produceRulesOf }) {
  const { principal, virtualCluster, authorizer } = caller;
  return {
    who: { name: principal.name, vCluster: virtualCluster.name },
    may: (phase, name) =>
      authorizer.may({ operation: phase === 'produce' ? 'write' : 'read', resourceType: 'topic', name }, ''),
    stops(phase, topic, aim) {
      const record = toPolicyRecord({ key: null, value: bytesAimedAt(aim), headers: [] }, 9);
      const context = { topic, principal, clientId: '' };
      if (phase === 'consume')
        return runChain(caller.policiesOn(topic).consume, record, context).rejection !== undefined;
      const rules = produceRulesOf(topic);
      return rules !== undefined && judgeRecord(record, rules, context).rejection !== undefined;
    },
  };
}

function* pathsOf(model, caller) {
  for (const topic of NAMES)
    for (const phase of ['produce', 'consume'])
      if (caller.may(phase, topic)) yield { topic, phase, location: locate(model, caller.who, topic) };
}

function* breachesOnPaths(model, callers) {
  const guarded = model.producers.map(({ name, virtualCluster = 'passthrough', cluster, successTopics }) =>
    locate(model, { name, vCluster: virtualCluster, cluster }, successTopics),
  );
  for (const [label, caller] of callers) {
    const { vCluster } = caller.who;
    const isTenant = model.virtualClusters[vCluster].prefix !== '';
    for (const { topic, phase, location } of pathsOf(model, caller)) {
      const where = `${label} can ${phase} ${topic}, which is ${location}`;
      const homes = homesOf(model, location);
      const tenants = homes.filter((home) => home.isTenant);
      const isThroughAlias = aliasOf(model, vCluster, topic);
      if (isTenant && !isThroughAlias && tenants.some((home) => home.vCluster !== vCluster))
        yield `${where}, another tenant's topic`;
      if (phase === 'produce' && guarded.includes(location) && !caller.stops(phase, topic, BREAKS_THE_SCHEMA))
        yield `${where}, past its schemas`;

      // A topic that is no tenant's is passthrough's. A virtual cluster with no prefix shares it, under policies of its own.
      const isSharer = !isTenant && !isThroughAlias && homes.some((home) => home.vCluster === vCluster);
      const owners =
        tenants.length > 0
          ? tenants
          : homes.filter((home) => home.vCluster === (isSharer ? vCluster : 'passthrough'));
      for (const { name, scope, topic: policyTopic, phase: policyPhase } of model.policies) {
        const isOwners = owners.some(
          (home) => home.topic === policyTopic && (scope.vCluster ?? home.vCluster) === home.vCluster,
        );
        if (
          isOwners &&
          !scope.username &&
          !scope.group &&
          policyPhase === phase &&
          !caller.stops(phase, topic, name)
        )
          yield `${where}, past its owner's policy ${name}`;
      }
    }
  }
}

/** Each kind of record that a caller can get into or out of each topic. */
function powersOf(model, caller) {
  const aims = ['nothing', BREAKS_THE_SCHEMA, ...model.policies.map(({ name }) => name)];
  return [...(caller ? pathsOf(model, caller) : [])].flatMap(({ topic, phase, location }) =>
    aims.filter((aim) => !caller.stops(phase, topic, aim)).map((aim) => `${phase} ${location} past ${aim}`),
  );
}

async function gainsByRemoval(model, callers, account) {
  const without = await load(model, account);
  const credentials = [
    `user ${account.name} `,
    ...(account.externalNames ?? []).map((name) => `external ${name} `),
  ];
  return [...(without ? callersOf(model, without) : [])]
    .filter(([label]) => credentials.some((credential) => label.startsWith(credential)))
    .flatMap(([label, caller]) => {
      const had = new Set(powersOf(model, callers.get(label)));
      return powersOf(model, caller).flatMap((power) =>
        had.has(power) ? [] : `without its account, ${label} can ${power}`,
      );
    });
}

/** Returns the models that loaded with no warning, and so were put to the test. */
async function checkConfigurations(parameters) {
  const tested = [];
  const property = fc.asyncProperty(fc.gen(), async (gen) => {
    const model = randomModel(gen);
    const snapshot = await load(model);
    // A producer that is locked out of its own topic is no excuse for a leak, so that warning does not count.
    if (!snapshot || snapshot.warnings.some((warning) => !warning.includes('batches gets 403'))) return;
    tested.push(model);
    const callers = callersOf(model, snapshot);
    const breaches = [...breachesOnPaths(model, callers)];
    for (const account of model.accounts) breaches.push(...(await gainsByRemoval(model, callers, account)));
    if (breaches.length > 0) throw new Error(`${breaches[0]}, in ${JSON.stringify(model)}`);
  });
  await fc.assert(property, { numRuns: RUNS, includeErrorInReport: true, ...parameters });
  return tested;
}

test('tenants stay apart, every path meets the rules of its topic, and removing an account grants nothing', async () => {
  const tested = await checkConfigurations();

  expect(tested.length).toBeGreaterThanOrEqual(RUNS / 2);
  const routerOf = (model) =>
    Object.values(model.virtualClusters).map(({ target }) => model.routers[target.router]?.type);
  const features = {
    aliases: ({ aliases }) => aliases.length > 0,
    concentration: ({ concentrated }) => concentrated.length > 0,
    'a cut-over': ({ cutOver }) => cutOver.length > 0,
    ...Object.fromEntries(
      ['union', 'splice', 'principal'].map((type) => [type, (model) => routerOf(model).includes(type)]),
    ),
    'a shared virtual cluster': ({ virtualClusters }) => virtualClusters.shared,
    ACLs: ({ virtualClusters }) => virtualClusters.red.aclEnabled,
    'an applied external account': ({ accounts }) =>
      accounts.some((each) => each.externalNames && each.isApplied),
    'an external account in a file': ({ accounts }) =>
      accounts.some((each) => each.externalNames && !each.isApplied),
    "a tenant's producer": ({ producers }) =>
      producers.some(({ virtualCluster }) => virtualCluster === 'red'),
    'a producer with a cluster of its own': ({ producers }) => producers.some(({ cluster }) => cluster),
    ...Object.fromEntries(
      ['username', 'group', 'vCluster'].map((field) => [
        `a policy for a ${field}`,
        ({ policies }) => policies.some(({ scope }) => scope[field]),
      ]),
    ),
  };
  expect(Object.keys(features).filter((name) => !tested.some(features[name]))).toEqual([]);
}, 120_000);

test("the property fails once a topic's full name escapes its owner's policies", async ({
  onTestFinished,
}) => {
  fault.isPutBack = true;
  onTestFinished(() => {
    fault.isPutBack = false;
  });
  await expect(checkConfigurations({ endOnFailure: true })).rejects.toThrow("past its owner's policy");
});
