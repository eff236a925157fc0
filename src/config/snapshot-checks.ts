/** Mistakes that show only when the parts of a configuration are put together. */
import type { ProducerSpec } from '../kafka/producer/producer.ts';
import { shareBrokers } from './clusters.ts';
import type { HttpProducer } from './http-producer.ts';
import type { Place } from './place.ts';
import type { ScopedPolicy } from './policies.ts';
import type { VirtualCluster } from './virtual-clusters.ts';

export function refuseSharedErrorTopic(
  place: Place,
  kafka: ProducerSpec,
  errorTopic: string,
  producers: readonly HttpProducer[],
): void {
  for (const producer of producers) {
    if (
      [...producer.sites.values()].some(
        ({ name, leaf }) => name === errorTopic && shareBrokers(leaf.kafka, kafka),
      )
    )
      place.fail(
        `rejected events would land in ${errorTopic}, which takes valid events of "${producer.principal.name}"`,
      );
  }
}

/** About the policies that cannot apply to anyone. */
export function idlePolicyWarnings(
  policies: readonly ScopedPolicy[],
  producers: readonly HttpProducer[],
  destinations: readonly VirtualCluster[],
  all: readonly VirtualCluster[],
): string[] {
  const applied = new Set<unknown>(producers.flatMap(({ chains }) => [...chains.values()].flat()));
  const forbidsAny = producers.some(({ forbiddenTopic }) => forbiddenTopic);
  return policies.flatMap((policy) => {
    const { scope, spec, type } = policy;
    const isIn = ({ name }: VirtualCluster): boolean => (scope.vCluster ?? name) === name;
    if (type === 'acl')
      return all.some((each) => isIn(each) && each.aclEnabled)
        ? []
        : spec.describe('has no effect, since no virtual cluster in its scope has aclEnabled');
    if (applied.has(policy) || forbidsAny || destinations.some(isIn)) return [];
    if (destinations.length > 0)
      return spec.describe(
        `applies to nobody, since no listener leads to ${scope.vCluster}; see metadata.scope`,
      );
    const isForProducers = 'phase' in policy && policy.phase === 'produce';
    return isForProducers
      ? spec.at('topic').describe("matches no producer's topic")
      : spec.describe('has no effect without a Listener');
  });
}
