/**
 * Which policies bind one caller on one topic. Policies are written against names, but belong to the topic, so a
 * policy that matches any name of the topic binds it under all the others too.
 */
import type { LoadedPolicy } from '../policy/engine.ts';
import type { RequestPolicy } from '../policy/requests/request-policy.ts';
import { type InScope, PASSTHROUGH, type Scope, type Shadowed } from '../policy/scope.ts';
import { groupBy } from '../work/group-by.ts';
import { memoByObject } from '../work/memo.ts';
import { NameIndex } from '../work/name-index.ts';
import type { Ownership } from './ownership.ts';
import { isTenant, type RoutedVirtualCluster, type VirtualCluster } from './virtual-cluster.ts';

export type AnyPolicy = LoadedPolicy | RequestPolicy;
export type ScopedPolicy = AnyPolicy & { readonly scope: Scope };

/** A policy, and the name by which it came to bind a topic. */
export interface Binding<Policy = AnyPolicy> {
  readonly policy: Policy;
  readonly seenTopic: string;
  /** The virtual cluster in which the topic has that name. Topics that the policy names are meant there too. */
  readonly virtualCluster: VirtualCluster;
}

export interface Bindings {
  /** The policies that bind the topic. The caller's own policies come before those of the topic's owner. */
  readonly applying: readonly Binding[];
  readonly shadowed: readonly Shadowed<ScopedPolicy>[];
}

/** One caller's use of one topic. */
export interface TopicUse {
  readonly virtualCluster: RoutedVirtualCluster;
  /** The policies whose scope takes in the caller. */
  readonly policies: InScope<ScopedPolicy>;
  /** The name that the caller used. */
  readonly topic: string;
  readonly routePolicies: readonly LoadedPolicy[];
}

/** What `bindPolicies` needs to know of the virtual clusters in which a caller can be a guest. */
export interface Hosts {
  readonly passthrough: VirtualCluster;
  /** The policies that hold for everyone in a virtual cluster. */
  policiesForEveryoneIn(virtualCluster: VirtualCluster): InScope<ScopedPolicy>;
}

const beginningsOf = ({ topic }: AnyPolicy): readonly string[] => topic?.beginnings ?? [''];

const indexByTopic = memoByObject(({ applying, shadowed }: InScope<ScopedPolicy>) => ({
  applying: new NameIndex(
    applying.filter(({ type }) => type !== 'acl'),
    beginningsOf,
  ),
  shadowed: new NameIndex(
    shadowed.filter(({ policy }) => policy.type !== 'acl'),
    ({ policy }) => beginningsOf(policy),
  ),
}));

/**
 * Picks two lists from a caller's policies. `global` has the policies whose scope is every virtual cluster. `personal`
 * has those global policies that name the caller or one of its groups.
 */
const globalOf = memoByObject(({ applying }: InScope<ScopedPolicy>) => {
  const global = applying.filter(({ scope }) => scope.vCluster === null);
  const personal = global.filter(({ scope }) => scope.username ?? scope.group);
  return { global: { applying: global, shadowed: [] }, personal: { applying: personal, shadowed: [] } };
});

/** Indexes a topic's names by virtual cluster, since thousands of tenants can each have an alias for one topic. */
const indexOfNames = memoByObject(({ names }: Ownership) => ({
  byVirtualCluster: groupBy(names, ({ virtualCluster }) => virtualCluster.name),
  outsideTenants: names.filter(({ virtualCluster, isAlias }) => !isAlias && !isTenant(virtualCluster)),
}));

export function bindPolicies(use: TopicUse, ownership: Ownership, hosts: Hosts): Bindings {
  const applying: Binding[] = [];
  const shadowed: Shadowed<ScopedPolicy>[] = [];
  const bind = (
    virtualCluster: VirtualCluster,
    seenTopic: string,
    policies: InScope<ScopedPolicy>,
    routePolicies: readonly LoadedPolicy[] = [],
  ): void => {
    const matches = ({ type, topic }: AnyPolicy): boolean =>
      type !== 'acl' && (topic?.test(seenTopic) ?? true);
    const index = indexByTopic(policies);
    for (const policy of [...index.applying.candidates(seenTopic), ...routePolicies].filter(matches))
      applying.push({ policy, seenTopic, virtualCluster });
    for (const each of index.shadowed.candidates(seenTopic)) if (matches(each.policy)) shadowed.push(each);
  };
  const { byVirtualCluster, outsideTenants } = indexOfNames(ownership);
  const namesIn = ({ name }: VirtualCluster) => byVirtualCluster.get(name) ?? [];
  const own = use.virtualCluster;
  const { global, personal } = globalOf(use.policies);

  // The caller's own policies, under every name that the caller's virtual cluster has for the topic.
  bind(own, use.topic, use.policies, use.routePolicies);
  // A route's policies bind the callers who take that route. They also bind a producer that has brokers of its own, and
  // so reaches the topic without taking any route.
  for (const { virtualCluster, name, routePolicies } of namesIn(own))
    bind(virtualCluster, name, use.policies, 'kafka' in own.target ? routePolicies : []);

  // A guest in another virtual cluster meets the policies for everyone there, and the global policies that name the
  // guest.
  for (const host of hostsOf(use, ownership, hosts.passthrough)) {
    const forEveryone = hosts.policiesForEveryoneIn(host);
    for (const { virtualCluster, name, routePolicies } of namesIn(host)) {
      bind(virtualCluster, name, forEveryone, routePolicies);
      bind(virtualCluster, name, personal);
    }
    // The policies of `passthrough` bind a topic that belongs to no tenant, even on a cluster that `passthrough` does
    // not lead to.
    if (namesIn(host).length === 0) bind(host, own.namespace.physicalOf(use.topic), forEveryone);
  }

  // Routers can give a topic that is no tenant's several names, and a global policy may be written for any of them.
  if (!ownership.owners.some(isTenant))
    for (const { virtualCluster, name } of outsideTenants) bind(virtualCluster, name, global);

  const distinct = withoutRepeats(applying);
  const isUnused = ({ policy }: Shadowed<ScopedPolicy>): boolean =>
    !distinct.some((each) => each.policy === policy);
  return {
    applying: distinct,
    shadowed: [...new Map(shadowed.filter(isUnused).map((each) => [each.policy, each])).values()],
  };
}

/** The virtual clusters in which the caller is a guest when it uses this topic. */
function hostsOf(
  { virtualCluster: own, topic }: TopicUse,
  { owners, ownNameLength }: Ownership,
  passthrough: VirtualCluster,
): VirtualCluster[] {
  const isOther = ({ name }: VirtualCluster): boolean => name !== own.name;
  if (owners.some(isTenant)) return owners.filter(isTenant).filter(isOther);

  // Virtual clusters without a prefix share the cluster's names, and each has policies of its own for them.
  const isAlias = own.namespace.aliases.has(topic);
  if (!isTenant(own) && !isAlias && topic.length <= ownNameLength) return [];
  if (owners.some(({ name }) => name === PASSTHROUGH)) return [passthrough].filter(isOther);
  return [...owners, ...(isAlias && !isTenant(passthrough) ? [passthrough] : [])].filter(isOther);
}

/**
 * Drops repeated bindings, so that a policy runs once. A policy whose condition reads the topic's name is kept once for
 * each name that it matches.
 */
export function withoutRepeats(bindings: readonly Binding[]): Binding[] {
  const seen = new Map<AnyPolicy, Set<string>>();
  return bindings.filter(({ policy, seenTopic }) => {
    const names = seen.get(policy) ?? new Set();
    const isRepeat = policy.readsTopic ? names.has(seenTopic) : names.size > 0;
    seen.set(policy, names.add(seenTopic));
    return !isRepeat;
  });
}

/** Whether a caller could do more without the policy. Only an ACL that does nothing but allow is sure not to restrict. */
export function restricts(policy: AnyPolicy): boolean {
  return (
    !('config' in policy && 'rules' in policy.config) ||
    policy.config.rules.some(({ action }) => action === 'deny')
  );
}
