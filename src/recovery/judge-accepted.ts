import type { Access } from '../access/access.ts';
import type { HttpProducer } from '../access/http-producer.ts';
import { isGatewaysOwnHeader } from '../access/topic-rules.ts';
import { judgeEvent, judgeRecord, toPolicyRecord } from '../intake/judge.ts';
import type { JudgedRecord } from '../intake/judged-record.ts';
import type { StoredRecord } from '../kafka/records/record.ts';
import type { PhysicalTopic } from '../routing/view.ts';
import type { Eventually } from '../validation/eventually.ts';
import { Payload } from '../validation/json/payload.ts';

/**
 * Returns what judges a record from one of a producer's topics. An accepted record does not say who sent it, so it is
 * judged as the producer's own. The result is undefined for an event that only another producer of the topic knows.
 */
export function judgeAcceptedAgain(
  producer: HttpProducer,
  access: Access,
  maxDepth: number,
): (stored: StoredRecord, topic: string) => Eventually<JudgedRecord | undefined> {
  const { principal, caller, schemas } = producer;
  const othersByTopic = new Map(
    [...producer.chains.keys()].map((topic) => [topic, othersIn(topic, producer, access)]),
  );

  return (stored, topic) => {
    const value = Payload.unparsed(stored.value as Buffer, maxDepth);
    const { content } = value.asJson();
    const isKnownTo = (other: HttpProducer): boolean => other.schemas.knownName(content) !== undefined;
    if (schemas.knownName(content) === undefined && othersByTopic.get(topic)?.some(isKnownTo))
      return undefined;

    const headers = stored.headers.filter(({ key }) => !isGatewaysOwnHeader(key));
    if (producer.keyField.textIn(value) === stored.key?.toString())
      return judgeEvent(value, producer, { access, maxDepth, headers });

    // The HTTP door would have given the event another key, so a Kafka client wrote it straight to this topic.
    return judgeRecord(
      { ...toPolicyRecord({ key: stored.key, value: null, headers }, maxDepth), value },
      {
        distinctSchemas: [{ producer, topic }],
        chain: caller.policiesOn(topic).produce,
        allowsTombstones: false,
        copyTargetOf: access.copyTargetsOf(caller),
      },
      { topic, principal, clientId: principal.name },
    );
  };
}

function othersIn(topic: string, producer: HttpProducer, { producers, rulebook }: Access): HttpProducer[] {
  const physical = producer.physicalTopics.get(topic) as PhysicalTopic;
  return producers
    .withEventsIn(physical, rulebook.declared.identities.areSame)
    .map((writer) => writer.producer)
    .filter((other) => other.principal.name !== producer.principal.name);
}
