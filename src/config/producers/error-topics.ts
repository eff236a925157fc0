import type { ProducerIndex } from '../../access/producer-index.ts';
import { shareBootstrapServer } from '../../kafka/cluster-identities.ts';
import type { TopicIdentity } from '../../routing/view.ts';
import type { Place } from '../reading/place.ts';

/**
 * Throws if an error topic is also where some producer's valid events go. Clusters are compared by their brokers'
 * addresses, so that whether a configuration loads never depends on the network. A clash that only the cluster ids
 * reveal draws a warning elsewhere.
 */
export function refuseSharedErrorTopic(
  place: Place,
  errorTopic: TopicIdentity,
  producers: ProducerIndex,
): void {
  const [writer] = producers.withEventsIn(errorTopic, shareBootstrapServer);
  if (writer)
    place.fail(
      `rejected events would land in ${errorTopic.name}, which takes valid events of "${writer.producer.principal.name}"`,
    );
}

export function refuseCopiesAmongErrors(
  place: Place,
  copyTopic: TopicIdentity,
  producers: ProducerIndex,
): void {
  if (producers.hasErrorRecordsIn(copyTopic, shareBootstrapServer))
    place.fail(`copies of valid records would land in ${copyTopic.name}, which is an error topic`);
}
