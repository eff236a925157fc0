import type { Principal } from '../identity/principal.ts';
import type { ProducerSpec } from '../kafka/producer/producer.ts';
import type { Partitioner } from '../kafka/records/partitioner.ts';
import type { LoadedPolicy } from '../policy/engine.ts';
import { splitQualified } from '../policy/qualified-name.ts';
import type { Operation } from '../policy/requests/acl.ts';
import type { RequestPolicy } from '../policy/requests/request-policy.ts';
import type { InScope, Shadowed } from '../policy/scope.ts';
import { possibleLocations, routingFor } from '../routing/graph.ts';
import type { WritingCaller } from '../routing/topic-writer.ts';
import { type PhysicalTopic, View } from '../routing/view.ts';
import { asTentative, withTopicsRenamed } from './adapted-policies.ts';
import { Authorizer } from './authorizer.ts';
import { type Binding, bindPolicies, type ScopedPolicy, withoutRepeats } from './bindings.ts';
import { kindOf, type PolicyKind, type Rulebook } from './rulebook.ts';
import { isRouted, isTenant, type RoutedVirtualCluster, type VirtualCluster } from './virtual-cluster.ts';

/** A client chooses the topic names that it asks about, so the cache of answers needs a limit. */
const MAX_CACHED_TOPICS = 10_000;

export interface CallerDetails {
  readonly certificate?: Principal['certificate'];
  readonly clientId?: string;
  /** Replaces a cluster's compression and linger with a producer's own. */
  tune?(kafka: ProducerSpec): ProducerSpec;
  /**
   * Picks partitions for the records that the gateway writes for the caller. By default they are picked as the Java
   * client does.
   */
  readonly partitioner?: Partitioner;
  /** Set for an API key: the topics that it may write to, and its producer, whose policies follow the key everywhere. */
  readonly apiKey?: { readonly topics: readonly string[]; readonly producer: CallerAccess };
}

/** A policy as it runs for one caller on one topic. */
export type BoundPolicy<Policy = LoadedPolicy> = Policy & {
  readonly binding: Binding;
  /** True if the policy binds the topic only in case two clusters turn out to be the same Kafka. */
  readonly isTentative: boolean;
};

/** The policies that bind one caller on one topic. Each list is in the order in which its policies run. */
export interface TopicPolicies {
  /** Undefined if no route has a place for the name. */
  readonly physical: PhysicalTopic | undefined;
  readonly produce: readonly BoundPolicy[];
  readonly consume: readonly BoundPolicy[];
  readonly createTopic: readonly BoundPolicy<RequestPolicy<'createTopic'>>[];
  readonly shadowed: readonly Shadowed<ScopedPolicy>[];
}

/** One principal's topics, rights and policies in one virtual cluster. They are the same over HTTP and through a listener. */
export class CallerAccess implements WritingCaller {
  readonly principal: Principal;
  readonly view: View;
  readonly authorizer: Authorizer;
  /** The policies whose scope takes in this caller, whichever topics they are for. */
  readonly policies: InScope<ScopedPolicy>;
  readonly #byTopic = new Map<string, TopicPolicies>();
  readonly #asCopier = new Map<string | undefined, CallerAccess>();

  constructor(
    readonly rulebook: Rulebook,
    name: string,
    readonly virtualCluster: RoutedVirtualCluster,
    private readonly details: CallerDetails = {},
  ) {
    const { certificate, clientId = name, tune, apiKey } = details;
    const { accounts, identities, concentrations } = rulebook.declared;
    const principal = { name, groups: accounts.groupsOf(name, virtualCluster.name), certificate };
    const caller = { principal, clientId };
    const { namespace, rules, target } = virtualCluster;
    const spliceRouters = rulebook.spliceRouters.map((router) => routingFor(router, caller, tune));

    this.principal = principal;
    this.view = new View(namespace, rules, routingFor(target, caller, tune), {
      identities,
      concentrations,
      spliceRouters,
    });
    this.policies = rulebook.policiesFor(principal, virtualCluster.name);
    this.authorizer = new Authorizer({
      principal,
      virtualCluster,
      policies: this.policies,
      whyClosed: (topic, operation) => this.whyClosed(topic, operation),
      onlyWrites: apiKey?.topics,
    });
  }

  get partitioner(): Partitioner | undefined {
    return this.details.partitioner;
  }

  get reachesOtherViews(): boolean {
    return this.rulebook.hasCopyPolicy;
  }

  /**
   * Finds the topic for one of the gateway's own reads or writes, where the name may be `<virtual cluster>/<topic>`. A
   * name that a client sent must go to `view.resolve` instead, which never leaves the caller's virtual cluster.
   */
  resolve(name: string): PhysicalTopic | undefined {
    const { caller, topic } = this.follow(name);
    return caller.view.resolve(topic);
  }

  /**
   * Gives the caller as whom the gateway writes to a topic, and that caller's name for the topic. For a name of the
   * form `<virtual cluster>/<topic>`, that is the same principal in that virtual cluster. An API key's limit to its
   * success topics is dropped, since the limit is only for what the client sends itself.
   */
  follow(name: string): { caller: CallerAccess; topic: string } {
    const { virtualCluster: wanted, topic } = splitQualified(name);
    if (wanted === undefined && !this.details.apiKey) return { caller: this, topic };
    let caller = this.#asCopier.get(wanted);
    if (!caller) {
      const home =
        wanted === undefined ? this.virtualCluster : this.rulebook.declared.virtualClusters.get(wanted);
      if (!home || !isRouted(home)) throw new Error(`there is no VirtualCluster "${wanted}"`);
      const { certificate, clientId } = this.details;
      caller = new CallerAccess(this.rulebook, this.principal.name, home, { certificate, clientId });
      this.#asCopier.set(wanted, caller);
    }
    return { caller, topic };
  }

  policiesOn(topic: string): TopicPolicies {
    if (this.#byTopic.size > MAX_CACHED_TOPICS) this.#byTopic.clear();
    const policies = this.#byTopic.get(topic) ?? this.#findPolicies(topic);
    this.#byTopic.set(topic, policies);
    return policies;
  }

  /** Says why the caller may not do this to a topic, whatever its ACLs allow. */
  whyClosed(topic: string, operation: Operation): string | undefined {
    const { view, rulebook, virtualCluster } = this;
    const { ownTopicNames, concentrations } = rulebook.declared;
    const location = view.routing.locate(view.namespace.physicalOf(topic));
    if (!location) return undefined;
    if (ownTopicNames.includes(location.name)) return "it is one of the gateway's own topics";

    // The settings of a physical topic affect all of its logical topics, so no tenant may alter them.
    const isAltering = operation === 'alter' || operation === 'alterConfigs';
    const isAboutRecords =
      operation === 'read' ||
      operation === 'write' ||
      operation === 'delete' ||
      (isAltering && isTenant(virtualCluster));
    if (isAboutRecords && concentrations.mayBePhysicalTopic(location.leaf.kafka, location.name))
      return 'it holds the records of concentrated topics';

    if (!rulebook.canTenantsMeet || !isTenant(virtualCluster) || view.namespace.aliases.has(topic))
      return undefined;
    const tenants = rulebook.owners.of(view.resolve(topic) as PhysicalTopic).owners.filter(isTenant);
    const isAnothers = tenants.length > 0 && tenants.every(({ name }) => name !== virtualCluster.name);
    return isAnothers ? 'it belongs to another tenant, and no alias grants it' : undefined;
  }

  #findPolicies(topic: string): TopicPolicies {
    const physical = this.view.resolve(topic);
    const sure = this.#bind(topic, physical, false);
    const possible = this.rulebook.declared.identities.hasUndecidedPair
      ? this.#bind(topic, physical, true).applying
      : [];
    const all = withoutRepeats([...sure.applying, ...possible]);
    const bound = all
      .map((binding) => this.#adapt(binding, topic, !sure.applying.includes(binding)))
      .sort((a, b) => a.priority - b.priority);
    const ofKind = <Policy>(kind: PolicyKind) =>
      bound.filter((policy) => kindOf(policy) === kind) as Policy[];
    return {
      physical,
      produce: ofKind('produce'),
      consume: ofKind('consume'),
      createTopic: ofKind('createTopic'),
      shadowed: sure.shadowed,
    };
  }

  #bind(
    topic: string,
    physical: PhysicalTopic | undefined,
    isPossible: boolean,
  ): ReturnType<typeof bindPolicies> {
    const { rulebook, virtualCluster, policies } = this;
    const ownership = physical
      ? rulebook.owners.of(physical, isPossible)
      : { names: [], owners: [], ownNameLength: Number.POSITIVE_INFINITY };
    const use = { virtualCluster, policies, topic, routePolicies: physical?.routePolicies ?? [] };
    const bindings = bindPolicies(use, ownership, rulebook);
    const producer = this.details.apiKey?.producer;
    if (!producer || producer.virtualCluster.name === virtualCluster.name) return bindings;
    const ofProducer = producer.#bind(topic, producer.view.resolve(topic), isPossible);
    return { ...bindings, applying: withoutRepeats([...bindings.applying, ...ofProducer.applying]) };
  }

  #adapt(binding: Binding, topic: string, isTentative: boolean): BoundPolicy<LoadedPolicy | RequestPolicy> {
    const { policy, seenTopic, virtualCluster } = binding;
    const details = { binding, isTentative };
    if (!('judge' in policy)) return { ...policy, seenTopic, ...details };
    if (isTentative) return { ...asTentative({ ...policy, seenTopic }), ...details };
    if (virtualCluster.namespace === this.view.namespace) return { ...policy, seenTopic, ...details };
    // The policy was written for another virtual cluster, so the topics that it names are translated into the caller's
    // names. A policy must not lead a tenant into another's topics, so a guest with an alias gets its own topics of the
    // same names. For any other caller, an event that cannot follow its route stays where it is, as a Kafka client's
    // record does.
    const isAlias = this.view.namespace.aliases.has(topic);
    const adapted = withTopicsRenamed(
      policy,
      (name) => this.#nameFor(name, virtualCluster) ?? (isAlias ? name : undefined),
      isRouted(virtualCluster) ? virtualCluster.name : undefined,
    );
    return { ...adapted, seenTopic, ...details };
  }

  /** The caller's name for what another virtual cluster calls `topic`. Undefined if the caller cannot reach it. */
  #nameFor(topic: string, { target, namespace }: VirtualCluster): string | undefined {
    const locations = target ? possibleLocations(target, namespace.physicalOf(topic)) : [];
    const names = locations.flatMap(({ kafka, name }) => this.view.namesOf({ name, clusters: [kafka] }));
    return names.find((name) => !this.whyClosed(name, 'write'));
  }
}
