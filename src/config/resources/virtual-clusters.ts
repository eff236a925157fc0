import { z } from 'zod';
import type { VirtualCluster } from '../../access/virtual-cluster.ts';
import type { ProducerSpec } from '../../kafka/producer/producer.ts';
import { topicName, topicPattern } from '../../policy/field-types.ts';
import { aclBinding } from '../../policy/requests/acl.ts';
import { PASSTHROUGH } from '../../policy/scope.ts';
import type { Target } from '../../routing/graph.ts';
import { Namespace } from '../../routing/namespace.ts';
import { groupBy } from '../../work/group-by.ts';
import { memoByObject } from '../../work/memo.ts';
import { boolean, name } from '../reading/fields.ts';
import { declared, type Place } from '../reading/place.ts';
import type { Resource, Resources } from './resources.ts';
import type { Routers } from './routers.ts';

/** How the names of Kafka's own topics begin. */
const INTERNAL = '__';

export const virtualClusterSpec = z
  .strictObject({
    target: z.unknown().optional(),
    prefix: z
      .string()
      .regex(/^[\w.-]{0,200}$/, 'must be how a topic name can begin')
      .optional(),
    aclEnabled: boolean.default(false),
    superUsers: z.array(name).default([]),
  })
  .prefault({});

export const aliasSpec = z.strictObject({
  physicalName: topicName.refine((topic) => !topic.startsWith(INTERNAL), "is one of Kafka's own topics"),
});

export const ruleSpec = z.strictObject({
  pattern: topicPattern,
  physicalTopics: z
    .strictObject({ delete: topicName, compact: topicName.optional(), deleteCompact: topicName.optional() })
    .refine(
      (topics) => new Set(Object.values(topics)).size === Object.keys(topics).length,
      'each cleanup policy needs a topic of its own',
    ),
  autoManaged: boolean.default(false),
  offsetCorrectness: boolean.default(false),
});

/** Reads the VirtualClusters, each with its aliases, concentration rules and ACLs. */
export class VirtualClusters {
  readonly byName = new Map<string, VirtualCluster>();
  /** The ACLs, aliases and concentration rules, by kind and virtual cluster. */
  readonly #residents: ReadonlyMap<string, Resource[]>;
  /**
   * The tenants by their prefixes. `#byBeginning` has them by every beginning of a prefix too. In both, dots are
   * written as underscores.
   */
  readonly #byPrefix = new Map<string, VirtualCluster>();
  readonly #byBeginning = new Map<string, VirtualCluster>();

  /** `fallback` is the cluster of a virtual cluster that names no target. */
  constructor(resources: Resources, routers: Routers, fallback: ProducerSpec | undefined) {
    const residents = resources.of('AclBinding', 'AliasTopic', 'ConcentrationRule');
    this.#residents = groupBy(residents, ({ kind, scope }) => `${kind} ${scope.vCluster}`);
    const usual = fallback && { kafka: fallback };
    const own = resources.of('VirtualCluster');
    if (!own.some((each) => each.name === PASSTHROUGH))
      this.#add(PASSTHROUGH, usual, { prefix: '', aclEnabled: false, superUsers: [] });

    for (const { name: ownName, spec, document } of own) {
      document.at('metadata', 'name').parse(topicName);
      const {
        target: given,
        prefix = ownName === PASSTHROUGH ? '' : `${ownName}.`,
        ...acl
      } = spec.holding(spec.value ?? undefined).parse(virtualClusterSpec);
      this.#refuseOverlap(prefix, spec.at('prefix'));
      const target = given === undefined ? usual : routers.target(spec.at('target'));
      if (!target && ownName !== PASSTHROUGH) spec.at('target').fail('must name a Cluster or a Router');
      this.#add(ownName, target, { prefix, ...acl });
    }
    for (const { scope, document } of residents)
      if (!this.find(scope.vCluster as string)) this.get(scope.vCluster as string, document.at('metadata'));
  }

  get all(): VirtualCluster[] {
    return [...this.byName.values()];
  }

  find(wanted: string): VirtualCluster | undefined {
    return this.byName.get(wanted);
  }

  /** The tenant whose prefix a topic's name begins with. */
  withPrefixOf(topic: string): VirtualCluster | undefined {
    const found = this.#withPrefixLike(topic);
    return found && topic.startsWith(found.namespace.prefix) ? found : undefined;
  }

  /**
   * Like `withPrefixOf`, with dots and underscores counted as the same. Prefixes do not overlap, so at most one tenant
   * fits.
   */
  #withPrefixLike(name: string): VirtualCluster | undefined {
    return beginningsOf(name).flatMap((beginning) => this.#byPrefix.get(beginning) ?? [])[0];
  }

  /** Finds a virtual cluster. If there is none of that name, the error points at `place`. */
  get(wanted: string, place: Place): VirtualCluster {
    return (
      this.find(wanted) ??
      place.fail(`there is no VirtualCluster "${wanted}" ${declared(this.byName.keys())}`)
    );
  }

  #add(
    ownName: string,
    target: Target | undefined,
    { prefix, ...acl }: Pick<VirtualCluster, 'aclEnabled' | 'superUsers'> & { prefix: string },
  ): void {
    const own = (kind: Resource['kind']): Resource[] => this.#residents.get(`${kind} ${ownName}`) ?? [];
    const aliases = new Map(
      own('AliasTopic').map((each) => [each.name, each.spec.parse(aliasSpec).physicalName]),
    );
    const rules = own('ConcentrationRule').map((each) => {
      if (!(target && 'kafka' in target))
        each.document.at('metadata').fail('needs a virtual cluster whose target is a cluster');
      return { name: each.name, ...each.spec.parse(ruleSpec) };
    });
    const bindings = new Map(own('AclBinding').map((each) => [each.name, bindingOf(each)]));
    const virtualCluster = {
      name: ownName,
      target,
      namespace: new Namespace(prefix, aliases),
      rules,
      bindings,
      ...acl,
    };
    this.byName.set(ownName, virtualCluster);
    if (prefix) this.#byPrefix.set(asKafkaCompares(prefix), virtualCluster);
    for (const beginning of beginningsOf(prefix))
      if (!this.#byBeginning.has(beginning)) this.#byBeginning.set(beginning, virtualCluster);
  }

  #refuseOverlap(prefix: string, place: Place): void {
    if (beginningsOf(prefix).includes(INTERNAL) || beginningsOf(INTERNAL).includes(asKafkaCompares(prefix)))
      place.fail("would take in Kafka's own topics");
    const rival = this.#byBeginning.get(asKafkaCompares(prefix)) ?? this.#withPrefixLike(prefix);
    if (rival)
      place.fail(`"${prefix}" overlaps "${rival.namespace.prefix}" of the VirtualCluster "${rival.name}"`);
  }
}

const bindingOf = memoByObject(({ spec, document }: Resource) => ({
  acl: spec.parse(aclBinding),
  source: document,
}));

/**
 * Kafka refuses a topic whose name differs from another's only in dots and underscores, and its error would reveal the
 * other tenant's topic.
 */
function asKafkaCompares(name: string): string {
  return name.replaceAll('.', '_');
}

/** Every beginning of a name, from its first character to the whole name, with dots written as underscores. */
function beginningsOf(name: string): string[] {
  const compared = asKafkaCompares(name);
  return Array.from(compared, (_, index) => compared.slice(0, index + 1));
}
