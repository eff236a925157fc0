/** Warns of policies that never run, or that switch off another by mistake. */
import type { Access } from '../../access/access.ts';
import { kindOf } from '../../access/rulebook.ts';
import { isTenant } from '../../access/virtual-cluster.ts';
import { variablesOf } from '../../policy/engine.ts';
import { narrowness, PASSTHROUGH, shadowKeyOf } from '../../policy/scope.ts';
import { groupBy } from '../../work/group-by.ts';
import type { DeclaredPolicy } from '../resources/policies.ts';
import type { LoadedConfiguration } from './loaded-configuration.ts';

export function* policyWarnings(loaded: LoadedConfiguration): Generator<string> {
  const { access, policies, routers, resources, registries } = loaded;
  const ofProducers = new Set<unknown>(
    access.producers.all.flatMap(({ caller, chains, copyTopics }) =>
      [...chains.keys(), ...copyTopics].flatMap((name) => {
        const { caller: writer, topic } = caller.follow(name);
        return writer.policiesOn(topic).produce.map(({ binding }) => binding.policy);
      }),
    ),
  );
  const hasDelegatedLogins = access.realms.some(({ isDelegated }) => isDelegated);
  for (const policy of policies) {
    if (policy.type !== 'acl' && !ofProducers.has(policy)) yield* idleWarnings(policy, loaded);
    const variable = [...variablesOf(policy)].find((name) => name.startsWith('record.'));
    if (variable && !('judge' in policy))
      yield policy.spec
        .at('condition')
        .describe(`reads ${variable}, but the type ${policy.type} sees no records`);
    if (hasDelegatedLogins && 'judge' in policy && policy.copies.length > 0)
      yield policy.spec.describe(
        'cannot copy for a client with a delegated login, whose rights only Kafka knows; such records are rejected',
      );
    if (kindOf(policy) === 'consume') yield* aliasWarnings(policy, access);
  }
  for (const policy of routers.policies)
    if (policy.type === 'route' && !ofProducers.has(policy)) yield* idleWarnings(policy, loaded);

  for (const namesakes of groupBy(policies, ({ name }) => name).values())
    yield* shadowWarnings(namesakes, access);
  for (const { name, document } of resources.of('SchemaRegistry'))
    if (!registries.inUse.has(name))
      yield document.describe(
        `no validate policy names the SchemaRegistry "${name}", so no record is checked against it`,
      );
}

/** Warns of a policy that binds no HTTP producer, if it binds no Kafka client either. */
function* idleWarnings(
  policy: DeclaredPolicy,
  { access, skippedProducers }: LoadedConfiguration,
): Generator<string> {
  const { scope, spec, type } = policy;
  const mayBeForProducers = kindOf(policy) === 'produce';
  if (mayBeForProducers && skippedProducers.length > 0) return;
  // A route moves nothing for a Kafka client.
  if (type === 'route' || (mayBeForProducers && access.realms.length === 0))
    yield spec.at('topic').describe("matches no producer's topic");
  else if (access.realms.length === 0) yield spec.describe('has no effect without a Listener');
  else if (
    !canBindClients(policy, access) &&
    !(mayBeForProducers && access.rulebook.copyDestinations.has(scope.vCluster ?? ''))
  )
    yield spec.describe(
      `applies to nobody, since no listener leads to ${scope.vCluster}; see metadata.scope`,
    );
}

function canBindClients({ scope }: DeclaredPolicy, { population, rulebook, realms }: Access): boolean {
  const { virtualClusters } = rulebook.declared;
  if (scope.vCluster === null || population.served.has(scope.vCluster)) return true;
  // A listener that lets nobody in yet is waiting for accounts to be applied, most likely in its own virtual cluster.
  const waiting = realms.filter((realm) => realm.virtualClusters.size === 0);
  const served = [
    ...population.served,
    ...waiting.map(({ settings }) => settings.defaultVirtualCluster.name),
  ];
  if (served.includes(scope.vCluster)) return true;
  if (scope.username ?? scope.group) return false;

  // What holds for everyone in a virtual cluster binds its guests too.
  const host = virtualClusters.get(scope.vCluster) ?? rulebook.passthrough;
  return served
    .flatMap((name) => virtualClusters.get(name) ?? [])
    .some((guest) =>
      isTenant(host)
        ? !isTenant(guest) ||
          [...guest.namespace.aliases.values()].some((name) => host.namespace.unqualify(name))
        : host.name === PASSTHROUGH && guest.namespace.aliases.size > 0,
    );
}

/** An alias is not a filtered view: a consume policy that is written for it hides records under the real name too. */
function* aliasWarnings({ scope, topic, spec }: DeclaredPolicy, { rulebook }: Access): Generator<string> {
  const { virtualClusters } = rulebook.declared;
  if (!topic) return;
  for (const { namespace } of scope.vCluster === null
    ? virtualClusters.values()
    : [virtualClusters.get(scope.vCluster) ?? []].flat()) {
    for (const [alias, physicalName] of namespace.aliases) {
      const other = topic.test(alias) && namespace.namesOf(physicalName).find((each) => !topic.test(each));
      if (other)
        yield spec
          .at('topic')
          .describe(
            `matches the alias ${alias}, and so binds ${other} too, which is the same topic; let it match both`,
          );
    }
  }
}

/** Warns of policies that share a name but differ in type. `namesakes` are all the policies of one name. */
function* shadowWarnings(namesakes: readonly DeclaredPolicy[], access: Access): Generator<string> {
  const describe = (policy: DeclaredPolicy): string =>
    'judge' in policy ? `${policy.type} on ${policy.phase}` : policy.type;
  if (new Set(namesakes.map(describe)).size === 1) return;
  for (const [position, narrower] of namesakes.entries()) {
    for (const [otherPosition, wider] of namesakes.entries()) {
      const order = narrowness(narrower.scope) - narrowness(wider.scope) || otherPosition - position;
      if (order <= 0 || describe(narrower) === describe(wider) || !canMeet(narrower, wider, access)) continue;
      const other = `the policy of the same name at ${wider.source.location}, which is of another type (${describe(wider)})`;
      yield narrower.spec.describe(
        shadowKeyOf(narrower) === shadowKeyOf(wider)
          ? `switches off ${other}; rename one of the two if both are meant`
          : `does not replace ${other}; both apply, so rename one of the two`,
      );
    }
  }
}

/** Whether some principal can be in both scopes. */
function canMeet({ scope: a }: DeclaredPolicy, { scope: b }: DeclaredPolicy, { rulebook }: Access): boolean {
  const agree = (one?: string | null, other?: string | null): boolean => !one || !other || one === other;
  if (!agree(a.vCluster, b.vCluster) || !agree(a.username, b.username)) return false;
  const { accounts } = rulebook.declared;
  const groups = [a.group ?? [], b.group ?? []].flat();
  const members = accounts.groups.find(({ name }) => name === groups[0])?.members ?? [];
  return (
    groups.length === 0 ||
    members.some(
      ({ username, vCluster }) =>
        agree(username, a.username ?? b.username) &&
        agree(vCluster, a.vCluster ?? b.vCluster) &&
        groups.every((group) => accounts.groupsOf(username, vCluster).includes(group)),
    )
  );
}
