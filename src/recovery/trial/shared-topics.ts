/**
 * Producers can share a success topic, and an accepted record does not name its producer. A trial therefore tells the
 * producers' records apart by the schemas that accept them.
 */
import type { Access } from '../../access/access.ts';
import type { HttpProducer } from '../../access/http-producer.ts';
import type { PolicyRecord } from '../../policy/policy.ts';
import type { PhysicalTopic } from '../../routing/view.ts';

/** The other producers whose valid events go to one of this producer's topics. */
export function othersIn(
  topic: string,
  producer: HttpProducer,
  { producers, rulebook }: Access,
): HttpProducer[] {
  const physical = producer.physicalTopics.get(topic) as PhysicalTopic;
  return producers
    .withEventsIn(physical, rulebook.declared.identities.areSame)
    .map((writer) => writer.producer)
    .filter((other) => other.principal.name !== producer.principal.name);
}

export function sharesTopics(producer: HttpProducer, access: Access): boolean {
  return [...producer.chains.keys()].some((topic) => othersIn(topic, producer, access).length > 0);
}

/**
 * Whether a record is another producer's, because only that producer's schemas accept it.
 *
 * `own` should be the producer with the schemas that are in force. With the schemas on trial, an event that the change
 * breaks would be taken for another producer's event of the same shape.
 */
export function isOfOthers(
  record: PolicyRecord,
  topic: string,
  own: HttpProducer,
  others: readonly HttpProducer[],
): boolean {
  const isAcceptedBy = ({ checkSchemas, principal }: HttpProducer): boolean =>
    !checkSchemas(record, { topic, principal, clientId: principal.name }).rejection;
  return !isAcceptedBy(own) && others.some(isAcceptedBy);
}
