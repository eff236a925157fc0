/** Warns of policies, ACLs and groups that name somebody who does not exist. */
import type { ListenerRealm } from '../../access/listener-realm.ts';
import type { Scope } from '../../policy/scope.ts';
import type { LoadedConfiguration } from './loaded-configuration.ts';

export function* scopeWarnings(loaded: LoadedConfiguration): Generator<string> {
  const { access, policies, resources } = loaded;
  for (const { scope, spec } of policies) {
    const reason = whyNobodyIsIn(scope, loaded);
    if (reason) yield spec.describe(`applies to nobody, since ${reason}`);
  }

  for (const { scope, spec } of resources.of('AclBinding')) {
    const [, type, name] = /^(User|Group):(.+)$/s.exec(String(spec.at('principal').value)) ?? [];
    const target = type === 'Group' ? { group: name } : name === '*' ? {} : { username: name };
    const reason = whyNobodyIsIn({ ...scope, ...target }, loaded);
    if (reason) yield spec.at('principal').describe(`applies to nobody, since ${reason}`);
  }

  const { groups } = access.rulebook.declared.accounts;
  for (const [position, { spec }] of resources.of('GatewayGroup').entries()) {
    for (const [index, member] of groups[position]?.members.entries() ?? []) {
      const reason = whyNobodyIsIn(member, loaded);
      if (reason) yield spec.at('members', index).describe(`is nobody, since ${reason}`);
    }
  }
}

function whyNobodyIsIn(
  { vCluster, group, username }: Scope,
  { access, skippedProducers, files }: LoadedConfiguration,
): string | undefined {
  const { accounts, virtualClusters } = access.rulebook.declared;
  if (group !== undefined) {
    const members = accounts.membersOf(group);
    if (!members) return `there is no GatewayGroup "${group}"`;
    if (members.length === 0) return `the GatewayGroup "${group}" has no members`;
    if (vCluster === null || members.some((member) => member.vCluster === vCluster)) return undefined;
    const elsewhere = [...new Set(members.map((member) => member.vCluster))].join(', ');
    return `the GatewayGroup "${group}" has no member in ${vCluster}, only in ${elsewhere}`;
  }

  if (username === undefined || skippedProducers.includes(username)) return undefined;
  const userIsIn = (name: string): boolean => access.population.has(username, name);
  if (vCluster !== null && userIsIn(vCluster)) return undefined;
  const virtualClusterNames = [...virtualClusters.keys()].filter(userIsIn);
  if (virtualClusterNames.length > 0)
    return vCluster === null
      ? undefined
      : `"${username}" is not in ${vCluster}, but in ${virtualClusterNames.join(', ')}`;
  // `eventproxy check` sees only the files. If a listener is meant for accounts and no file declares any, the accounts are
  // presumably applied through the admin API.
  const isForAccounts = ({ settings, usernames, mechanisms }: ListenerRealm): boolean =>
    settings.requireAccount || (mechanisms.includes('PLAIN') && usernames.size === 0);
  if (!files.applied && accounts.all.length === 0 && access.realms.some(isForAccounts)) return undefined;
  const holder = accounts.all.find(({ externalNames }) => externalNames.includes(username));
  return holder
    ? `"${username}" logs in as the account "${holder.name}"`
    : `no producer, user or account is called "${username}"`;
}
