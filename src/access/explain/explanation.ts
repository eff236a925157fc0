/** What `eventproxy explain` tells. These are the fields of its `--json`. */
import type { Scope } from '../../policy/scope.ts';

export interface Explanation {
  readonly topic: string;
  readonly virtualCluster: string;
  /** Empty if no route has a place for the topic. There are several only where the route depends on who is calling. */
  readonly locations: readonly TopicLocation[];
  /** Set for a question about one principal. */
  readonly principal?: {
    readonly name: string;
    readonly groups: readonly string[];
    /**
     * The ways in which the principal can get in. If there is none, the explanation shows what would hold if there were
     * one.
     */
    readonly entrances: readonly string[];
    /** Why listeners refuse the name, even with the right credentials. */
    readonly refusals: readonly string[];
  };
  readonly rights?: readonly Right[];
  /** A record on its way to the topic has to meet the schemas of one of these producers. */
  readonly schemas: readonly ExplainedSchemas[];
  /**
   * Each list is in the order in which its policies run. If the question names no principal, the lists have only the
   * policies that apply to everyone.
   */
  readonly produce: readonly ExplainedPolicy[];
  readonly consume: readonly ExplainedPolicy[];
  readonly createTopic: readonly ExplainedPolicy[];
  readonly shadowed: readonly (NamedPolicy & { readonly by: NamedPolicy })[];
  /** Set for a question about no principal in particular. */
  readonly reachedBy?: readonly Reach[];
  /** Set with `reachedBy`: the producers that have a topic of this name on brokers of their own. */
  readonly meansAnotherTopicFor?: readonly string[];
}

export interface TopicLocation {
  readonly cluster: string;
  readonly brokers: string;
  /** Null if the cluster has not answered. */
  readonly clusterId: string | null;
  readonly name: string;
  readonly isThroughAlias: boolean;
  /** The routes taken, as `<router>/<route>`. */
  readonly routes: readonly string[];
  /** The physical topic that holds a logical one. */
  readonly concentratedIn?: string;
  /** The other clusters that hold records of a spliced topic. */
  readonly earlierClusters: readonly string[];
  /** True if the caller's own route leads to a cluster that the topic has left. */
  readonly hasMovedAway: boolean;
  readonly owners: readonly string[];
}

export interface Right {
  readonly operation: string;
  readonly isAllowed: boolean;
  readonly reason: string;
  /** The ACL that decides, if one does. */
  readonly rule?: {
    readonly origin: string;
    readonly names: readonly string[];
    readonly source: string | undefined;
  };
}

export interface ExplainedSchemas {
  readonly producer: string;
  readonly source: string;
  readonly folder: string;
  readonly files: readonly string[];
  readonly isTentative: boolean;
}

export interface NamedPolicy {
  readonly name: string;
  readonly type: string;
  /** Where the policy is declared: a file and line, or an applied resource. */
  readonly source: string;
  readonly scope: Scope | undefined;
}

export interface ExplainedPolicy extends NamedPolicy {
  readonly priority: number;
  /** The name under which the policy matches the topic, and the virtual cluster that has that name. */
  readonly matches: { readonly topic: string; readonly virtualCluster: string };
  readonly condition?: string;
  readonly nested: readonly string[];
  readonly routes: readonly string[];
  /** A topic in another virtual cluster is given as `<virtual cluster>/<topic>`. */
  readonly copies: readonly string[];
  readonly errorTopics: readonly string[];
  /** True if the policy binds the topic only in case two clusters turn out to be the same Kafka. */
  readonly isTentative: boolean;
}

export interface Reach {
  /** `*` stands for any external name that the configuration does not mention. */
  readonly principal: string;
  readonly virtualCluster: string;
  /** That principal's name for the topic. */
  readonly topic: string;
  readonly operations: readonly string[];
  /** The record policies that bind this principal on the topic, beyond those for everyone. Absent if there are none. */
  readonly ownPolicies?: readonly NamedPolicy[];
  readonly entrances: readonly string[];
}
