import { type HttpProducer, isErrorEvent } from '../access/http-producer.ts';
import type { Header, OutgoingRecord } from '../kafka/records/record.ts';
import type { Finding } from '../policy/engine.ts';
import type { PolicyRecord } from '../policy/policy.ts';
import type { Classified } from '../validation/failure.ts';

const NONE = [] as const;

/** Why a record is not stored. Without an `errorTopic` of the policy's own, the producer's error topic gets it. */
export interface Rejection extends Finding {
  /** Where the record was meant to go. */
  readonly topics: readonly string[];
  /** The topics that hold the record all the same. */
  readonly storedIn?: readonly string[];
}

/** What is kept of a record once it has been judged. Its parsed value, several times the size, is let go. */
export interface JudgedRecord {
  /** The producer whose schemas the record met, or came nearest to. Undefined in a topic that has no schemas. */
  readonly producer: HttpProducer | undefined;
  /** Undefined for a record that passed, since hardly any of those is ever reported. `eventIdOf` works for all. */
  readonly eventId: string | undefined;
  /** The event's name, if the configuration knows it. Only such a name may become a metric's label. */
  readonly knownName: string | undefined;
  readonly key: Buffer | null;
  readonly value: Buffer | null;
  /** The headers that the record came with, before any policy changed them. */
  readonly headers: readonly Header[];
  /** One write for each topic that is to take the record. The writes are ignored once the record has a rejection. */
  readonly writes: readonly OutgoingRecord[];
  /** One write for each topic that a `copy` policy sends the record on to. Copies are stored before the record. */
  readonly copies: readonly OutgoingRecord[];
  /** The checks that the record failed, of policies that let it through. */
  readonly flags: readonly Finding[];
  rejection: Rejection | undefined;
  extractorProblem: Classified['problem'];
  /**
   * Set if Kafka did not confirm the record, in its topic or its error topic, and holds the reason. The sender is told
   * to try again.
   */
  unconfirmed: string | undefined;
}

/**
 * Copies field by field, because V8 takes microseconds to spread an object and then add a field, and this runs for each
 * record.
 */
export function rejectionOf(
  { policy, failure, errorTopic }: Finding,
  topics: readonly string[],
  storedIn?: readonly string[],
): Rejection {
  return { policy, failure, errorTopic, topics, storedIn };
}

export function accepted(
  record: PolicyRecord,
  producer: HttpProducer | undefined,
  writes: readonly OutgoingRecord[],
  flags: readonly Finding[],
  copies: readonly OutgoingRecord[] = NONE,
): JudgedRecord {
  return judged(record, producer, writes, copies, flags, undefined);
}

export function rejected(
  record: PolicyRecord,
  producer: HttpProducer | undefined,
  rejection: Rejection,
): JudgedRecord {
  return judged(record, producer, NONE, NONE, NONE, rejection);
}

function judged(
  { key, value, headers }: PolicyRecord,
  producer: HttpProducer | undefined,
  writes: readonly OutgoingRecord[],
  copies: readonly OutgoingRecord[],
  flags: readonly Finding[],
  rejection: Rejection | undefined,
): JudgedRecord {
  const content = producer && value?.asJson().content;
  // One of the `errorEvents` is named in the configuration, with or without a schema.
  const isNamed = rejection !== undefined && isErrorEvent(rejection.failure);
  return {
    producer,
    eventId: rejection && ((value && producer?.idField.textIn(value)) ?? ''),
    knownName: isNamed
      ? (producer?.schemas.schemaField.valueIn(content) as string)
      : producer?.schemas.knownName(content),
    key: key?.bytes ?? null,
    value: value?.bytes ?? null,
    headers,
    writes,
    copies,
    flags,
    rejection,
    extractorProblem: undefined,
    unconfirmed: undefined,
  };
}

/** The text of the producer's `idField`, or an empty text if the event has none. */
export function eventIdOf({ eventId, producer, value }: JudgedRecord): string {
  return eventId ?? (value && producer?.idField.textInBytes(value)) ?? '';
}
