import type { ProducerSpec } from '../../kafka/producer/producer.ts';
import type { Place } from '../reading/place.ts';
import { shareBrokers } from '../resources/clusters.ts';
import type { HttpProducer } from './http-producer.ts';

/** Throws if an error topic is also where some producer's valid events go. */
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
