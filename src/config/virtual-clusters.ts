import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';
import type { ProducerSpec } from '../kafka/producer/producer.ts';
import { type AclBinding, aclBinding } from '../policy/access/acl.ts';
import { PASSTHROUGH } from '../policy/scope.ts';
import { topicName } from '../policy/topic-name.ts';
import { boolean, name } from './fields.ts';
import type { Place } from './place.ts';
import type { Resource, Resources } from './resources.ts';

const spec = z
  .strictObject({
    target: z.strictObject({ cluster: name }).optional(),
    prefix: z.string().optional(),
    aclEnabled: boolean.default(false),
    superUsers: z.array(name).default([]),
  })
  .prefault({});

/** What a principal sees as its Kafka. */
export interface VirtualCluster {
  readonly name: string;
  /** Undefined for the built-in one while there are several clusters, which only a listener would mind. */
  readonly kafka: ProducerSpec | undefined;
  readonly aclEnabled: boolean;
  readonly superUsers: readonly string[];
  /** By their resources' names. */
  readonly bindings: ReadonlyMap<string, AclBinding>;
}

export class VirtualClusters {
  readonly #byName = new Map<string, VirtualCluster & { bindings: Map<string, AclBinding> }>();

  /** `fallback` is the cluster for one that names none. */
  constructor(
    resources: Resources,
    clusters: ReadonlyMap<string, ProducerSpec>,
    fallback: ProducerSpec | undefined,
  ) {
    this.#byName.set(PASSTHROUGH, {
      name: PASSTHROUGH,
      kafka: fallback,
      aclEnabled: false,
      superUsers: [],
      bindings: new Map(),
    });
    for (const resource of resources.of('VirtualCluster'))
      this.#byName.set(resource.name, { ...read(resource, clusters, fallback), bindings: new Map() });
    for (const { name: ownName, scope, document, spec: place } of resources.of('AclBinding')) {
      this.get(scope.vCluster as string, document.at('metadata'));
      this.#byName.get(scope.vCluster as string)?.bindings.set(ownName, place.parse(aclBinding));
    }
  }

  get all(): VirtualCluster[] {
    return [...this.#byName.values()];
  }

  /** `place` is blamed if there is none of that name. */
  get(wanted: string, place: Place): VirtualCluster {
    return (
      this.#byName.get(wanted) ??
      place.fail(`there is no VirtualCluster "${wanted}" (declared: ${[...this.#byName.keys()].join(', ')})`)
    );
  }
}

function read(
  { name: ownName, spec: place, document }: Resource,
  clusters: ReadonlyMap<string, ProducerSpec>,
  fallback: ProducerSpec | undefined,
): Omit<VirtualCluster, 'bindings'> {
  document.at('metadata', 'name').parse(topicName);
  const {
    target,
    prefix = ownName === PASSTHROUGH ? '' : `${ownName}.`,
    ...acl
  } = place.holding(place.value ?? undefined).parse(spec);
  if (prefix !== '') place.at('prefix').fail('only "" is supported, which shares the names of the cluster');
  const declared = `(declared: ${[...clusters.keys()].join(', ') || 'none'})`;
  const kafka = target ? clusters.get(target.cluster) : fallback;
  if (target && !kafka)
    place.at('target', 'cluster').fail(`there is no Cluster "${target.cluster}" ${declared}`);
  if (!kafka && ownName !== PASSTHROUGH) place.at('target').fail(`must name a Cluster ${declared}`);
  return { name: ownName, kafka, ...acl };
}

/** The only Cluster; or, if none is declared, the brokers that all producers share. */
export function onlyCluster(
  clusters: ReadonlyMap<string, ProducerSpec>,
  producers: readonly ProducerSpec[],
): ProducerSpec | undefined {
  const [first, ...others] = clusters.size > 0 ? clusters.values() : producers;
  return first && clusters.size <= 1 && others.every((other) => shareBrokers(first, other))
    ? first
    : undefined;
}

export function shareBrokers(a: ProducerSpec, b: ProducerSpec): boolean {
  return a.access.bootstrapServers.some((address) =>
    b.access.bootstrapServers.some((other) => isDeepStrictEqual(address, other)),
  );
}
