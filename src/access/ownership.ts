/** Works backwards from a physical topic: what each virtual cluster calls it, and whose it is. */
import { bootstrapKeyOf, type ClusterIdentities, type ClusterMatch } from '../kafka/cluster-identities.ts';
import type { ProducerSpec } from '../kafka/producer/producer.ts';
import type { LoadedPolicy } from '../policy/engine.ts';
import type { Target } from '../routing/graph.ts';
import type { TopicIdentity } from '../routing/view.ts';
import { waysTo } from '../routing/ways-back.ts';
import { groupBy } from '../work/group-by.ts';
import { isRouted, type VirtualCluster } from './virtual-cluster.ts';

/** Clients choose the names that they ask about, so only this many answers are kept. */
const MAX_CACHED_TOPICS = 10_000;

/** One of a topic's names. */
export interface TopicName {
  readonly virtualCluster: VirtualCluster;
  readonly name: string;
  readonly isAlias: boolean;
  /** The policies of the routes that lie between this name and the topic. */
  readonly routePolicies: readonly LoadedPolicy[];
}

export interface Ownership {
  readonly names: readonly TopicName[];
  /**
   * The virtual clusters with the shortest name for the topic, aliases aside. So `billing.invoices` belongs to the
   * tenant that calls it `invoices`, and not to `passthrough`, whichever routers lie in between.
   */
  readonly owners: readonly VirtualCluster[];
  /** How long the owners' name for the topic is. Infinite if only aliases lead there. */
  readonly ownNameLength: number;
}

/**
 * A success topic of a producer that has brokers of its own. The producer's virtual cluster may have no other name for
 * that topic.
 */
export interface DirectName {
  /** The virtual cluster as the producer sees it: its target is the producer's brokers, and it has no prefix. */
  readonly virtualCluster: VirtualCluster;
  readonly kafka: ProducerSpec;
  readonly name: string;
}

export class TopicOwners {
  readonly #namers: readonly NamesOnTarget[];
  readonly #directNames: ReadonlyMap<string, DirectName[]>;
  readonly #cache = new Map<string, Ownership>();

  constructor(
    virtualClusters: Iterable<VirtualCluster>,
    directNames: readonly DirectName[],
    private readonly identities: ClusterIdentities,
  ) {
    const byTarget = groupBy([...virtualClusters].filter(isRouted), ({ target }) =>
      'kafka' in target ? target.kafka : target,
    );
    this.#namers = [...byTarget.values()].map((same) => new NamesOnTarget(same[0]?.target as Target, same));
    // Any number of producers may give a topic the same name on the same brokers.
    const distinct = new Map(
      directNames.map((each) => [`${each.name} ${bootstrapKeyOf(each.kafka.access)}`, each]),
    );
    this.#directNames = groupBy(distinct.values(), ({ name }) => name);
  }

  /**
   * Finds a topic's names and owners. With `isPossible`, a cluster whose id is not yet known counts as the topic's
   * cluster.
   */
  of(topic: TopicIdentity, isPossible = false): Ownership {
    const key = [isPossible, topic.name, ...topic.clusters.map(({ access }) => bootstrapKeyOf(access))].join(
      ' ',
    );
    const { areSame, mayBeSame } = this.identities;
    if (this.#cache.size > MAX_CACHED_TOPICS) this.#cache.clear();
    const ownership = this.#cache.get(key) ?? this.#find(topic, isPossible ? mayBeSame : areSame);
    this.#cache.set(key, ownership);
    return ownership;
  }

  #find(topic: TopicIdentity, match: ClusterMatch): Ownership {
    const holdsTopic = (kafka: ProducerSpec): boolean =>
      topic.clusters.some((holder) => match(holder, kafka));
    const direct = (this.#directNames.get(topic.name) ?? []).filter(({ kafka }) => holdsTopic(kafka));
    const names = [
      ...this.#namers.flatMap((namers) => namers.namesOf(topic.name, holdsTopic)),
      ...direct.map(({ virtualCluster, name }) => ({
        virtualCluster,
        name,
        isAlias: false,
        routePolicies: [],
      })),
    ];
    const ownNames = names.filter(({ isAlias }) => !isAlias);
    const ownNameLength = Math.min(...ownNames.map(({ name }) => name.length));
    const owners = ownNames
      .filter(({ name }) => name.length === ownNameLength)
      .map((each) => each.virtualCluster);
    return {
      names,
      owners: [...new Map(owners.map((owner) => [owner.name, owner])).values()],
      ownNameLength,
    };
  }
}

/**
 * Finds a topic's names in the virtual clusters that share one target. They are indexed by prefix and by alias, so a
 * lookup costs the same with any number of tenants.
 */
class NamesOnTarget {
  readonly #byPrefix: ReadonlyMap<string, VirtualCluster[]>;
  readonly #prefixLengths: readonly number[];
  readonly #aliases: ReadonlyMap<string, { virtualCluster: VirtualCluster; name: string }[]>;

  constructor(
    private readonly target: Target,
    virtualClusters: readonly VirtualCluster[],
  ) {
    this.#byPrefix = groupBy(virtualClusters, ({ namespace }) => namespace.prefix);
    this.#prefixLengths = [...new Set([...this.#byPrefix.keys()].map(({ length }) => length))];
    const aliases = virtualClusters.flatMap((virtualCluster) =>
      [...virtualCluster.namespace.aliases].map(([name, physicalName]) => ({
        virtualCluster,
        name,
        physicalName,
      })),
    );
    this.#aliases = groupBy(aliases, ({ physicalName }) => physicalName);
  }

  namesOf(topic: string, holdsTopic: (kafka: ProducerSpec) => boolean): TopicName[] {
    return waysTo(this.target, topic, holdsTopic).flatMap(({ name: qualified, policies: routePolicies }) => {
      const own = this.#prefixLengths
        .filter((length) => length < qualified.length)
        .flatMap((length) =>
          (this.#byPrefix.get(qualified.slice(0, length)) ?? []).map((virtualCluster) => ({
            virtualCluster,
            name: qualified.slice(length),
          })),
        );
      return [
        ...own.map((each) => ({ ...each, isAlias: false, routePolicies })),
        ...(this.#aliases.get(qualified) ?? []).map((each) => ({ ...each, isAlias: true, routePolicies })),
      ];
    });
  }
}
