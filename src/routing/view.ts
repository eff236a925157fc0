import type { ProducerSpec } from '../kafka/producer/producer.ts';
import type { LoadedPolicy } from '../policy/engine.ts';
import type { Location, Routing } from './graph.ts';
import type { Concentration, ConcentrationRule, LogicalTopic } from './logical-topic.ts';
import type { Namespace } from './namespace.ts';

/** Where a topic that a caller names really is. */
export interface Site extends Location {
  readonly logical: LogicalTopic | undefined;
  /** Set if it would be a logical topic, were it to be created now. */
  readonly rule: ConcentrationRule | undefined;
  /** Those of the routes that its records pass. */
  readonly policies: readonly LoadedPolicy[];
}

/** Kafka as one caller sees it, at either door. */
export class View {
  /** Undefined where there is none, as behind a router that deals out topics. */
  readonly concentration: Concentration | undefined;

  constructor(
    readonly namespace: Namespace,
    readonly rules: readonly ConcentrationRule[],
    readonly routing: Routing,
    readonly concentrationOf: (kafka: ProducerSpec) => Concentration | undefined,
  ) {
    const [leaf] = routing.leaves;
    this.concentration = leaf && !routing.isForked ? concentrationOf(leaf.kafka) : undefined;
  }

  /** Whether a cluster's topics, with their names and ids, are just what the caller sees. */
  get isPlain(): boolean {
    return this.namespace.isPlain && !this.concentration && !this.routing.isForked;
  }

  /** Undefined if no route has a place for it. */
  siteOf(topic: string): Site | undefined {
    const location = this.routing.locate(this.namespace.physicalOf(topic));
    if (!location) return undefined;
    const logical = this.concentration?.topics.get(location.name);
    const leaves = location.cut?.leaves ?? [location.leaf];
    return {
      ...location,
      logical,
      rule: logical || this.namespace.aliases.has(topic) ? undefined : this.ruleFor(location.name),
      policies: [...new Set(leaves.flatMap((leaf) => leaf?.policies ?? []))],
    };
  }

  /** By a name with its prefix. The first that matches. */
  ruleFor(qualified: string): ConcentrationRule | undefined {
    const name = this.namespace.unqualify(qualified);
    if (!name || this.concentration?.physicalTopics.has(qualified)) return undefined;
    return this.rules.find(({ pattern }) => pattern.test(name));
  }
}

/** The topic that holds its bytes. */
export function physicalNameOf({ logical, name }: Site): string {
  return logical?.spec.physicalTopic ?? name;
}
