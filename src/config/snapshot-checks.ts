/** Mistakes that show only when the parts of a configuration are put together. */
import type { ProducerSpec } from '../kafka/producer/producer.ts';
import type { HttpProducer } from './http-producer.ts';
import type { Place } from './place.ts';
import type { LoadedPolicy } from './policies.ts';
import { shareBrokers } from './virtual-clusters.ts';

export function refuseSharedErrorTopic(
  place: Place,
  kafka: ProducerSpec,
  errorTopics: readonly string[],
  producers: readonly HttpProducer[],
): void {
  for (const producer of producers) {
    const shared = errorTopics.find((topic) => producer.chains.has(topic));
    if (shared && shareBrokers(producer.kafka, kafka))
      place.fail(
        `rejected events would land in ${shared}, which takes valid events of "${producer.principal.name}"`,
      );
  }
}

/** For a configuration without a listener, where the producers' topics are all that there are. */
export function idlePolicyWarnings(
  policies: readonly LoadedPolicy[],
  places: ReadonlyMap<string, Place>,
  producers: readonly HttpProducer[],
): string[] {
  const applied = new Set(producers.flatMap(({ chains }) => [...chains.values()].flat()));
  return policies
    .filter((policy) => !applied.has(policy))
    .map(({ name, phase }) => {
      const place = places.get(name) as Place;
      return phase === 'consume'
        ? place.at('phase').describe('has no effect without a Listener')
        : place.at('topic').describe("matches no producer's topic");
    });
}
