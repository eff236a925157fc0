import type { Access } from '../../access/access.ts';
import type { HttpProducer } from '../../access/http-producer.ts';
import { isGatewaysOwnHeader } from '../../access/topic-rules.ts';
import { judgeEvent, judgeRecord, toPolicyRecord } from '../../intake/judge.ts';
import type { JudgedRecord } from '../../intake/judged-record.ts';
import type { StoredRecord } from '../../kafka/records/record.ts';
import { andThen, type Eventually } from '../../validation/eventually.ts';
import { Payload } from '../../validation/json/payload.ts';

/**
 * Returns a function that judges a record from one of a producer's success topics.
 *
 * An accepted record does not say who sent it, or whether it came over HTTP. If one of the producer's HTTP events could have
 * become this very record, with this key in this topic, the record is judged as such an event. Otherwise it is judged
 * as a Kafka client's record.
 */
export function judgeAcceptedAgain(
  producer: HttpProducer,
  access: Access,
  maxDepth: number,
): (stored: StoredRecord, topic: string) => Eventually<JudgedRecord> {
  const { principal, caller } = producer;
  return (stored, topic) => {
    const value = Payload.unparsed(stored.value as Buffer, maxDepth);
    const headers = stored.headers.filter(({ key }) => !isGatewaysOwnHeader(key));
    const asKafkaClientsRecord = (): Eventually<JudgedRecord> =>
      judgeRecord(
        { ...toPolicyRecord({ key: stored.key, value: null, headers }, maxDepth), value },
        {
          distinctSchemas: [{ producer, topic }],
          chain: caller.policiesOn(topic).produce,
          allowsTombstones: false,
          copyTargetOf: access.copyTargetsOf(caller),
        },
        { topic, principal, clientId: principal.name },
      );

    if (producer.keyField.textIn(value) !== stored.key?.toString()) return asKafkaClientsRecord();
    return andThen(judgeEvent(value, producer, { access, maxDepth, headers }), (judged) =>
      judged.rejection || judged.writes.some((write) => write.topic === topic)
        ? judged
        : asKafkaClientsRecord(),
    );
  };
}
