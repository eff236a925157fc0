/**
 * Deleting a GatewayGroup or a VirtualCluster can lift restrictions as a side effect, and still leave a valid
 * configuration. This file refuses such deletions. Deleting a policy or an ACL is not checked, since lifting that rule
 * is the very purpose of the deletion.
 */
import type { Access } from '../../access/access.ts';
import { restricts, type ScopedPolicy } from '../../access/bindings.ts';
import { isTenant } from '../../access/virtual-cluster.ts';
import { stringLiteralsIn } from '../../policy/condition.ts';
import { PASSTHROUGH, type Scope, shadowKeyOf } from '../../policy/scope.ts';
import { ConfigError } from '../config-error.ts';
import type { Place } from '../reading/place.ts';
import type { Snapshot } from '../snapshot/snapshot.ts';
import type { ResourceChange } from './changes.ts';
import { readStateKey } from './state-record.ts';

/** `before` is the snapshot in use, and `after` the one that the changes would lead to. */
export function refuseDeletionsThatWidenAccess(
  changes: readonly ResourceChange[],
  before: Snapshot,
  after: Snapshot,
): void {
  for (const { id } of changes.filter(({ document }) => document === null)) {
    const { kind, name = '' } = readStateKey(id) ?? {};
    // An unusable record with no earlier good version could have held anything, and is assumed to restrict somebody.
    const isContentUnknown =
      before.files.unusable?.has(id) === true && before.files.unusable.get(id)?.lastGood === undefined;
    if (isContentUnknown && kind === 'VirtualCluster' && name === PASSTHROUGH)
      throw new ConfigError(
        `deleting the VirtualCluster "${PASSTHROUGH}" could leave its principals without ACLs; apply a valid one to replace the unusable record`,
      );
    if (kind === 'GatewayGroup') checkGroupDeletion(name, isContentUnknown, before.access, after);
    if (kind !== 'VirtualCluster') continue;
    if (name === PASSTHROUGH) checkPassthroughDeletion(before.access, after.access);
    else checkTenantDeletion(name, before.access, after.access);
  }
}

/** Refuses to delete a group while a restriction is aimed at it, since its members would escape that restriction. */
function checkGroupDeletion(group: string, isContentUnknown: boolean, before: Access, after: Snapshot): void {
  const hasMembers = ({ rulebook }: Access): boolean =>
    rulebook.declared.accounts.groups.some(({ name, members }) => name === group && members.length > 0);
  const losesMembers = (isContentUnknown || hasMembers(before)) && !hasMembers(after.access);
  if (!losesMembers) return;

  const { policies, virtualClusters } = after.access.rulebook.declared;
  // An ACL with only allow rules can still restrict the group, by replacing an ACL of the same name with a wider scope.
  const shadowsAny = (policy: ScopedPolicy): boolean =>
    policies.some(
      (other) =>
        other !== policy &&
        shadowKeyOf(other) === shadowKeyOf(policy) &&
        !other.scope.username &&
        shareVirtualCluster(policy.scope, other.scope),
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

/** A scope whose `vCluster` is null covers every virtual cluster. */
function shareVirtualCluster(a: Scope, b: Scope): boolean {
  return a.vCluster === null || b.vCluster === null || a.vCluster === b.vCluster;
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

/** When a declared `passthrough` is deleted, the built-in `passthrough` takes over, which has no ACLs, prefix or router. */
function checkPassthroughDeletion(before: Access, after: Access): void {
  const limitsOf = ({ rulebook: { passthrough } }: Access): string[] => [
    ...(passthrough.aclEnabled ? ['ACLs'] : []),
    ...(isTenant(passthrough) ? ['prefix'] : []),
    ...(passthrough.target && 'router' in passthrough.target ? ['router'] : []),
  ];
  const lost = limitsOf(before).filter((limit) => !limitsOf(after).includes(limit));
  if (lost.length > 0 && after.population.hasAnybodyIn(PASSTHROUGH))
    throw new ConfigError(
      `deleting the VirtualCluster "${PASSTHROUGH}" would leave its principals without its ${lost.join(' and ')}; if that is meant, apply it with an empty spec first`,
    );
}

/**
 * Refuses to delete a tenant while an alias leads to one of its topics. Policies match such a topic by its name without
 * the tenant's prefix. Once the tenant is gone, those policies would no longer apply to clients that use the alias.
 */
function checkTenantDeletion(tenant: string, before: Access, after: Access): void {
  const { virtualClusters } = after.rulebook.declared;
  const prefix = before.rulebook.declared.virtualClusters.get(tenant)?.namespace.prefix;
  if (!prefix || virtualClusters.has(tenant)) return;
  for (const { name, namespace } of virtualClusters.values()) {
    const [alias] = [...namespace.aliases].find(([, physicalName]) => physicalName.startsWith(prefix)) ?? [];
    if (alias)
      throw new ConfigError(
        `the AliasTopic "${alias}" of ${name} leads to a topic of the VirtualCluster "${tenant}"; delete the AliasTopic first`,
      );
  }
}
