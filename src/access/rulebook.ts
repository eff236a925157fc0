import { LRUCache } from 'lru-cache';
import type { Principal } from '../identity/principal.ts';
import type { ClusterIdentities } from '../kafka/cluster-identities.ts';
import type { LoadedPolicy } from '../policy/engine.ts';
import { splitQualified } from '../policy/qualified-name.ts';
import { type InScope, inScope, PASSTHROUGH, type Scope } from '../policy/scope.ts';
import { heldBack } from '../policy/types/held-back.ts';
import { type RouterNode, routesBelow } from '../routing/graph.ts';
import { groupBy } from '../work/group-by.ts';
import type { Accounts } from './accounts.ts';
import type { AnyPolicy, Hosts, ScopedPolicy } from './bindings.ts';
import type { Concentrations } from './concentrations.ts';
import { type DirectName, TopicOwners } from './ownership.ts';
import { isTenant, type VirtualCluster } from './virtual-cluster.ts';

const MAX_LISTED_POLICIES = 500_000;

/** The resources that decide rights and policies, as `config/` has built them. */
export interface DeclaredResources {
  readonly identities: ClusterIdentities;
  readonly virtualClusters: ReadonlyMap<string, VirtualCluster>;
  readonly routers: readonly RouterNode[];
  readonly accounts: Accounts;
  /** Every Policy and Interceptor, in the order of their declaration. */
  readonly policies: readonly ScopedPolicy[];
  readonly concentrations: Concentrations;
  readonly directNames: readonly DirectName[];
  /** The gateway's state, offsets and audit topics. */
  readonly ownTopicNames: readonly string[];
}

/** All that the configuration says about rights and policies, whoever is calling. */
export class Rulebook implements Hosts {
  readonly passthrough: VirtualCluster;
  readonly owners: TopicOwners;
  readonly spliceRouters: readonly RouterNode[];
  /** The policies that are declared in routers' routes. */
  readonly routePolicies: readonly LoadedPolicy[];
  /**
   * Whether two tenants' names can lead to one topic. Prefixes keep tenants apart, unless a router changes the names
   * afterwards.
   */
  readonly canTenantsMeet: boolean;
  /** Whether anything waits for a state record that cannot be used. */
  readonly hasHolds: boolean;
  /** Whether any policy copies records. */
  readonly hasCopyPolicy: boolean;
  /** The virtual clusters that `copy` policies name. */
  readonly copyDestinations: ReadonlySet<string>;
  readonly #kindsInUse: ReadonlySet<PolicyKind>;
  /** The policies by `scopeKeyOf`, each with its position in the order of declaration. */
  readonly #byScope: ReadonlyMap<string, [number, ScopedPolicy][]>;
  /**
   * The policies for each combination of scopes. Callers with the same scopes share one list, and so also the indexes
   * that are built from that list.
   */
  readonly #inScopes = new LRUCache<string, InScope<ScopedPolicy>>({
    maxSize: MAX_LISTED_POLICIES,
    sizeCalculation: ({ applying, shadowed }) => 1 + applying.length + shadowed.length,
  });
  /** The error topics that policies name, as keys from `errorTopicKeyOf`. */
  readonly #errorTopics: ReadonlySet<string>;

  constructor(readonly declared: DeclaredResources) {
    const { virtualClusters, directNames, identities, routers, policies } = declared;
    this.passthrough = virtualClusters.get(PASSTHROUGH) as VirtualCluster;
    this.owners = new TopicOwners(virtualClusters.values(), directNames, identities);
    this.spliceRouters = routers.filter(({ splices }) => splices);
    this.routePolicies = routers.flatMap(({ routes }) => routes.flatMap((route) => route.policies));
    this.canTenantsMeet = [...virtualClusters.values()].some(
      (each) => isTenant(each) && each.target && routesBelow(each.target).size > 0,
    );
    this.#byScope = groupBy(policies.entries(), ([, { scope }]) => scopeKeyOf(scope));
    this.#errorTopics = new Set([
      ...policies.flatMap((policy) =>
        'judge' in policy
          ? policy.errorTopics.map((topic) => errorTopicKeyOf(topic, policy.scope.vCluster))
          : [],
      ),
      ...this.routePolicies.flatMap(({ errorTopics }) =>
        errorTopics.map((topic) => errorTopicKeyOf(topic, null)),
      ),
    ]);
    const copies = [...policies, ...this.routePolicies].flatMap((policy) =>
      'judge' in policy ? policy.copies : [],
    );
    this.hasCopyPolicy = copies.length > 0;
    this.copyDestinations = new Set(copies.flatMap((name) => splitQualified(name).virtualCluster ?? []));
    this.hasHolds = policies.some(isHold);
    this.#kindsInUse = new Set([...policies, ...this.routePolicies].map(kindOf));
  }

  /** Whether anybody has a policy of this kind. If not, a listener can leave out the stage that would look for one. */
  hasPolicies(kind: PolicyKind): boolean {
    return this.#kindsInUse.has(kind);
  }

  /** The policies whose scope takes in a principal. */
  policiesFor(principal: Principal, vCluster: string): InScope<ScopedPolicy> {
    const whom = [{}, { username: principal.name }, ...principal.groups.map((group) => ({ group }))];
    const scopes = [null, vCluster].flatMap((each) =>
      whom.map((who) => scopeKeyOf({ vCluster: each, ...who })),
    );
    const inUse = [...new Set(scopes)].filter((scope) => this.#byScope.has(scope));
    const known = this.#inScopes.get(inUse.join());
    if (known) return known;

    const candidates = inUse.flatMap((scope) => this.#byScope.get(scope) ?? []).sort(([a], [b]) => a - b);
    const policies = inScope(
      candidates.map(([, policy]) => policy),
      principal,
      vCluster,
    );
    this.#inScopes.set(inUse.join(), policies);
    return policies;
  }

  policiesForEveryoneIn({ name }: VirtualCluster): InScope<ScopedPolicy> {
    return this.policiesFor({ name: '', groups: [] }, name);
  }

  /** Whether any policy for this virtual cluster has an error topic of this name. */
  hasErrorTopic(topic: string, { name }: VirtualCluster): boolean {
    return [null, name].some((vCluster) => this.#errorTopics.has(errorTopicKeyOf(topic, vCluster)));
  }
}

/** A scope has a group or a username, never both. */
function scopeKeyOf({ vCluster, group, username }: Scope): string {
  return JSON.stringify([vCluster, group ?? null, username ?? null]);
}

function errorTopicKeyOf(topic: string, vCluster: string | null): string {
  return JSON.stringify([topic, vCluster]);
}

/** A record policy's phase, or a request policy's type. */
export type PolicyKind = 'produce' | 'consume' | 'acl' | 'createTopic';

export function isHold({ type }: AnyPolicy): boolean {
  return type === heldBack.name;
}

export function kindOf(policy: AnyPolicy): PolicyKind {
  return 'judge' in policy ? policy.phase : policy.type;
}
