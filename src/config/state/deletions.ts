/**
 * A deletion must not give anybody more rights than they had. This file refuses the deletions that would, although they
 * leave a valid configuration.
 */
import type { Access } from '../../access/access.ts';
import { restricts, type ScopedPolicy } from '../../access/bindings.ts';
import { isTenant } from '../../access/virtual-cluster.ts';
import { stringLiteralsIn } from '../../policy/condition.ts';
import { PASSTHROUGH, shadowKeyOf } from '../../policy/scope.ts';
import { ConfigError } from '../config-error.ts';
import type { Place } from '../reading/place.ts';
import type { Snapshot } from '../snapshot/snapshot.ts';
import type { ResourceChange } from './changes.ts';
import { readStateKey } from './state-record.ts';

/** `before` is the snapshot in use, and `after` the one that the changes would lead to. */
export function refuseGrantingDeletions(
  changes: readonly ResourceChange[],
  before: Snapshot,
  after: Snapshot,
): void {
  for (const { id } of changes.filter(({ document }) => document === null)) {
    const { kind, name = '' } = readStateKey(id) ?? {};
    // If the deleted record was unusable, nobody knows what it held, so it is assumed to have restricted somebody.
    const isUnknown =
      before.files.unusable?.has(id) === true && before.files.unusable.get(id)?.lastGood === undefined;
    if (isUnknown && kind === 'VirtualCluster' && name === PASSTHROUGH)
      throw new ConfigError(
        `deleting the VirtualCluster "${PASSTHROUGH}" could leave those in it without its ACLs; apply it again in its place`,
      );
    if (kind === 'GatewayGroup') refuseFreeingMembers(name, isUnknown, before.access, after);
    if (kind !== 'VirtualCluster') continue;
    if (name === PASSTHROUGH) refuseOpeningPassthrough(before.access, after.access);
    else refuseDisowningAliased(name, before.access, after.access);
  }
}

/** Refuses to delete a group while a restriction is aimed at it, since its members would escape that restriction. */
function refuseFreeingMembers(group: string, isUnknown: boolean, before: Access, after: Snapshot): void {
  const hasMembers = ({ rulebook }: Access): boolean =>
    rulebook.declared.accounts.groups.some(({ name, members }) => name === group && members.length > 0);
  if (!(isUnknown || hasMembers(before)) || hasMembers(after.access)) return;

  const { policies, virtualClusters } = after.access.rulebook.declared;
  // An ACL that only allows restricts all the same where it takes the place of a wider one.
  const shadowsAny = (policy: ScopedPolicy): boolean =>
    policies.some(
      (other) =>
        other !== policy &&
        shadowKeyOf(other) === shadowKeyOf(policy) &&
        !other.scope.username &&
        [null, policy.scope.vCluster ?? other.scope.vCluster].includes(other.scope.vCluster),
    );
  const bindings = [...virtualClusters.values()].flatMap((each) => [...each.bindings.values()]);
  const [obstacle] = [
    ...policies
      .filter((policy) => policy.scope.group === group && (restricts(policy) || shadowsAny(policy)))
      .map(({ source }) => source),
    ...bindings
      .filter(({ acl }) => acl.principal === `Group:${group}` && acl.action === 'deny')
      .map(({ source }) => source),
    ...after.documents.filter((document) => hasConditionOn(group, document.at('spec'))),
  ];
  if (obstacle)
    throw new ConfigError(
      `deleting the GatewayGroup "${group}" would free its members from ${obstacle.location}; change or delete that first`,
    );
}

/**
 * Whether a condition anywhere in a policy or a router names the group. Routes and nested policies are searched too.
 */
function hasConditionOn(group: string, place: Place): boolean {
  const condition = String(place.at('condition').value);
  const isNamed = condition.includes('groups') && stringLiteralsIn(condition).includes(group);
  return (
    isNamed ||
    ['routes', 'policies'].some((field) => {
      const list = place.at(field);
      return (
        Array.isArray(list.value) && list.value.some((_, index) => hasConditionOn(group, list.at(index)))
      );
    })
  );
}

/** The built-in `passthrough` takes the place of one that is deleted, and has no ACLs, prefix or routers. */
function refuseOpeningPassthrough(before: Access, after: Access): void {
  const limitsOf = ({ rulebook: { passthrough } }: Access): string[] => [
    ...(passthrough.aclEnabled ? ['ACLs'] : []),
    ...(isTenant(passthrough) ? ['prefix'] : []),
    ...(passthrough.target && 'router' in passthrough.target ? ['router'] : []),
  ];
  const lost = limitsOf(before).filter((limit) => !limitsOf(after).includes(limit));
  if (lost.length > 0 && after.population.hasAnybodyIn(PASSTHROUGH))
    throw new ConfigError(
      `deleting the VirtualCluster "${PASSTHROUGH}" would leave those in it without its ${lost.join(' and ')}; if that is meant, apply it with an empty spec first`,
    );
}

/**
 * Refuses to delete a tenant while an alias leads to one of its topics. Policies match such a topic by the tenant's
 * name for it, and would no longer bind the alias.
 */
function refuseDisowningAliased(tenant: string, before: Access, after: Access): void {
  const { virtualClusters } = after.rulebook.declared;
  const prefix = before.rulebook.declared.virtualClusters.get(tenant)?.namespace.prefix;
  if (!prefix || virtualClusters.has(tenant)) return;
  for (const { name, namespace } of virtualClusters.values()) {
    const [alias] = [...namespace.aliases].find(([, physicalName]) => physicalName.startsWith(prefix)) ?? [];
    if (alias)
      throw new ConfigError(
        `the AliasTopic "${alias}" of ${name} leads to a topic of the VirtualCluster "${tenant}"; delete that first`,
      );
  }
}
