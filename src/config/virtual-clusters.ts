import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';
import type { ProducerSpec } from '../kafka/producer/producer.ts';
import { name } from './fields.ts';
import type { HttpProducer } from './http-producer.ts';
import type { Place } from './place.ts';
import type { LoadedPolicy } from './policies.ts';

export const PASSTHROUGH = 'passthrough';

const spec = z.strictObject({
  target: z.strictObject({ cluster: name }).optional(),
  prefix: z.string().optional(),
  aclEnabled: z.literal(false, 'ACLs are not supported').optional(),
  superUsers: z.array(name).optional(),
});

/** What the clients of a listener see as their Kafka. */
export interface VirtualCluster {
  readonly name: string;
  readonly kafka: ProducerSpec;
  readonly policies: readonly LoadedPolicy[];
  /** The producers whose schemas guard their topics here. */
  readonly guards: readonly HttpProducer[];
}

export interface VirtualClusterContext {
  readonly clusters: ReadonlyMap<string, ProducerSpec>;
  readonly producers: readonly HttpProducer[];
  readonly policies: readonly LoadedPolicy[];
}

/** For the built-in one, `place` has no value. */
export function readVirtualCluster(
  ownName: string,
  place: Place,
  context: VirtualClusterContext,
): VirtualCluster {
  const { target, prefix = ownName === PASSTHROUGH ? '' : `${ownName}.` } = place.parse(spec.nullish()) ?? {};
  if (prefix !== '') place.at('prefix').fail('only "" is supported, which shares the names of the cluster');
  const kafka = targetOf(target?.cluster, place, context);

  // Brokers can be spelt in many ways, so a producer guards its topics unless it surely writes elsewhere.
  const isElsewhere = (producer: HttpProducer): boolean =>
    !shareBrokers(producer.kafka, kafka) &&
    [...context.clusters.values()].some((cluster) => shareBrokers(cluster, producer.kafka));
  const guards = context.producers.filter((producer) => !isElsewhere(producer));
  return { name: ownName, kafka, policies: context.policies, guards };
}

export function shareBrokers(a: ProducerSpec, b: ProducerSpec): boolean {
  return a.access.bootstrapServers.some((address) =>
    b.access.bootstrapServers.some((other) => isDeepStrictEqual(address, other)),
  );
}

function targetOf(
  cluster: string | undefined,
  place: Place,
  { clusters, producers }: VirtualClusterContext,
): ProducerSpec {
  const declared = `(declared: ${[...clusters.keys()].join(', ') || 'none'})`;
  if (cluster !== undefined)
    return (
      clusters.get(cluster) ??
      place.at('target', 'cluster').fail(`there is no Cluster "${cluster}" ${declared}`)
    );

  const [first, ...others] = clusters.size > 0 ? clusters.values() : producers.map(({ kafka }) => kafka);
  if (first && clusters.size <= 1 && others.every((other) => shareBrokers(first, other))) return first;
  return place.fail(`needs a VirtualCluster whose target names a Cluster ${declared}`);
}
