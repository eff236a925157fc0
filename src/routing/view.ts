/**
 * This folder works out where a topic really is, given the name that a caller uses. `View.resolve` goes through the
 * steps in order:
 *
 * - `namespace.ts` applies the virtual cluster's prefix and aliases.
 * - `graph.ts` follows the routers (`router.ts`, `types/`) to a cluster. `ways-back.ts` follows them in reverse.
 * - `logical-topic.ts` describes a topic that is concentrated inside another topic.
 * - `bypassed-splices.ts` follows a topic that has been cut over to another cluster.
 *
 * `topic-writer.ts` and `view-reader.ts` write and read by a caller's names. `cutover.ts` moves a topic between
 * clusters, `splice.ts` records the move, and `write-leases.ts` keeps writes from being lost during it.
 */
import type { ClusterIdentities, ClusterMatch } from '../kafka/cluster-identities.ts';
import type { ProducerSpec } from '../kafka/producer/producer.ts';
import type { LoadedPolicy } from '../policy/engine.ts';
import type { Operation } from '../policy/requests/acl.ts';
import { type FollowedLocation, followSplices } from './bypassed-splices.ts';
import type { Routing } from './graph.ts';
import type { Concentration, ConcentrationRule, LogicalTopic } from './logical-topic.ts';
import type { Namespace } from './namespace.ts';

const CHANGING_OPERATIONS: readonly Operation[] = ['create', 'delete', 'alter', 'alterConfigs'];

/**
 * What a name leads to after every prefix, alias, router and cut-over: a cluster, and a name there. Rules are looked
 * up by these two. A logical topic counts as a topic of its own here; `storageTopicOf` gives the one that holds it.
 */
export interface PhysicalTopic extends FollowedLocation {
  readonly logical: LogicalTopic | undefined;
  /** The concentration rule that would make this a logical topic, if the topic were created now. */
  readonly rule: ConcentrationRule | undefined;
  /** The policies of the routes that the caller's records pass. */
  readonly routePolicies: readonly LoadedPolicy[];
}

/** The facts about the clusters that are the same for every caller. */
export interface ClusterLayout {
  readonly identities: ClusterIdentities;
  readonly concentrations: {
    of(kafka: ProducerSpec): Concentration | undefined;
    mayHaveTopic(kafka: ProducerSpec, name: string): boolean;
  };
  /** A separate Routing for each `splice` router in the configuration. */
  readonly spliceRouters: readonly Routing[];
}

/** Resolves a caller's topic names, for the reads and writes that the gateway makes on the caller's behalf. */
export interface TopicNames {
  /** Finds where a topic really is. Undefined if no route has a place for the name. */
  resolve(topic: string): PhysicalTopic | undefined;
}

/** Kafka as one caller sees it, whether the caller is an HTTP producer or a Kafka client. */
export class View {
  /**
   * The logical topics of the caller's cluster. Undefined if there are none to see, which is always so behind a router
   * that spreads topics over several routes.
   */
  readonly concentration: Concentration | undefined;

  constructor(
    readonly namespace: Namespace,
    readonly rules: readonly ConcentrationRule[],
    readonly routing: Routing,
    private readonly layout: ClusterLayout,
  ) {
    const [leaf] = routing.leaves;
    this.concentration = leaf && !routing.isForked ? layout.concentrations.of(leaf.kafka) : undefined;
  }

  /** Whether a cluster's topics, with their names and ids, are just what the caller sees. */
  get isPlain(): boolean {
    return this.namespace.isPlain && !this.concentration && !this.routing.isForked;
  }

  /** Whether any topic could be cut over to another cluster. */
  get hasSplices(): boolean {
    return this.layout.spliceRouters.length > 0;
  }

  /** Finds where a topic really is. Undefined if no route has a place for the name. */
  resolve(topic: string): PhysicalTopic | undefined {
    const location = this.routing.locate(this.namespace.physicalOf(topic));
    if (!location) return undefined;
    const { identities, concentrations, spliceRouters } = this.layout;
    const logical = this.concentration?.topics.get(location.name);
    const followed = followSplices(location, logical ? [] : spliceRouters, identities);
    const mayBeLogical =
      !logical && !this.routing.isForked && concentrations.mayHaveTopic(location.leaf.kafka, location.name);
    const leaves = location.cut?.leaves ?? [location.leaf];
    const isNew = !logical && !followed.hasMovedAway && !this.namespace.aliases.has(topic);
    return {
      ...followed,
      isInDoubt: followed.isInDoubt || mayBeLogical,
      logical,
      rule: isNew ? this.ruleFor(location.name) : undefined,
      routePolicies: [...new Set(leaves.flatMap((leaf) => leaf?.policies ?? []))],
    };
  }

  /**
   * Says why the caller cannot do this to a topic whatever its rights, or returns undefined if it can. A Kafka client
   * cannot write to a topic that has moved away from its route: only the gateway's own writes follow a cut-over.
   */
  whyImpossible(operation: Operation, topic: string, isGatewaysWrite: boolean): string | undefined {
    const physical = this.resolve(topic);
    if (!physical) return 'no route leads there';
    if (this.namespace.aliases.has(topic) && CHANGING_OPERATIONS.includes(operation))
      return 'a topic cannot be changed through an alias';
    if (physical.hasMovedAway)
      return operation === 'write' && !isGatewaysWrite
        ? 'the topic has been cut over to another cluster'
        : undefined;
    return operation === 'delete' && physical.cut?.splice
      ? 'the topic is spliced from several clusters'
      : undefined;
  }

  /** Every name by which this caller reaches a topic. */
  namesOf(topic: TopicIdentity): string[] {
    const qualified = new Set(this.routing.leaves.flatMap((leaf) => leaf.nameOf(topic.name) ?? []));
    return [...qualified]
      .flatMap((name) => this.namespace.namesOf(name))
      .filter((name) => {
        const found = this.resolve(name);
        return found !== undefined && areOneTopic(found, topic, this.layout.identities.areSame);
      });
  }

  /** The first concentration rule that matches a name, which is given with its prefix. */
  ruleFor(qualified: string): ConcentrationRule | undefined {
    const name = this.namespace.unqualify(qualified);
    if (!name || this.concentration?.physicalTopics.has(qualified)) return undefined;
    return this.rules.find(({ pattern }) => pattern.test(name));
  }
}

export type TopicIdentity = Pick<PhysicalTopic, 'name' | 'clusters'>;

export function areOneTopic(a: TopicIdentity, b: TopicIdentity, match: ClusterMatch): boolean {
  return a.name === b.name && a.clusters.some((kafka) => b.clusters.some((other) => match(kafka, other)));
}

/** The topic on the brokers that holds the records. */
export function storageTopicOf({ logical, name }: PhysicalTopic): string {
  return logical?.spec.physicalTopic ?? name;
}
