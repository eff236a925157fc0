/**
 * Reads a sample for the console. A sample is one rejected event in full, with the rules that it broke and the verdict
 * that it would get today.
 */
import type { HttpProducer } from '../access/http-producer.ts';
import type { Snapshot } from '../config/snapshot/snapshot.ts';
import { originalHeadersOf, readRejection } from '../kafka/records/error-record.ts';
import type { StoredRecord } from '../kafka/records/record.ts';
import type { ViewReader } from '../routing/view-reader.ts';
import { Payload } from '../validation/json/payload.ts';
import { judgeAgain } from './judge-again.ts';
import { type TextOrBase64, textOrBase64 } from './text-or-base64.ts';
import { type EventVerdict, type ExplainedError, explainErrors, verdictOf } from './verdict.ts';

export interface RecordPosition {
  /** The error topic, by the producer's name for it. */
  readonly topic: string;
  readonly partition: number;
  readonly offset: number;
}

export interface Sample extends RecordPosition {
  readonly receivedAt: string;
  readonly errorType: string;
  readonly errors: readonly ExplainedError[];
  /** The Kafka client that sent the record. Absent for an HTTP event. */
  readonly client?: { readonly principal: string; readonly id: string };
  readonly key: TextOrBase64;
  readonly value: TextOrBase64;
  readonly headers: readonly { readonly key: string; readonly value: TextOrBase64 }[];
  /** True if the event was cut to fit the error topic. */
  readonly isTruncated: boolean;
  /** The path, below `event-schemas/`, of the schema that the event would be checked against today. */
  readonly schemaFile?: string;
  /** The verdict that a replay would give. Absent if the event was cut, or cannot be judged just now. */
  readonly today?: EventVerdict;
}

/** Returns undefined unless the record at that position is one of the producer's rejected events. */
export async function readSample(
  position: RecordPosition,
  producer: HttpProducer,
  { snapshot, reader, maxDepth }: { snapshot: Snapshot; reader: ViewReader; maxDepth: number },
): Promise<Sample | undefined> {
  const record = producer.errorTopics.includes(position.topic) ? await readAt(position, reader) : undefined;
  const rejection = record && readRejection(record);
  if (!record || rejection?.producer !== producer.principal.name) return undefined;

  const { receivedAt, errorType, errors, client, isTruncated, hasRandomKey } = rejection;
  const event = record.value && !isTruncated ? Payload.unparsed(record.value, maxDepth) : undefined;
  await event?.parseAhead();
  const schemaFile = producer.schemas.fileOf(event?.asJson().content);
  const judge = () => judgeAgain(producer, snapshot.access, maxDepth)(record, rejection);
  const today = event && (await verdictOf(judge, { snapshot, producer, schemaFile }).catch(() => undefined));
  // A stored error does not name its schema. If a policy rejects the event today with the same error type, the error is
  // probably from that policy's schema and not from the event's own.
  const isFromEventSchema = today?.policy === undefined || today.errorType !== errorType;
  return {
    ...position,
    receivedAt: receivedAt.toJSON(),
    errorType,
    errors: explainErrors(errors, {
      snapshot,
      producer,
      schemaFile: isFromEventSchema ? schemaFile : undefined,
    }),
    client,
    key: textOrBase64(hasRandomKey ? null : record.key),
    value: textOrBase64(record.value),
    headers: originalHeadersOf(record).map(({ key, value }) => ({ key, value: textOrBase64(value) })),
    isTruncated,
    schemaFile,
    today,
  };
}

async function readAt(
  { topic, partition, offset }: RecordPosition,
  reader: ViewReader,
): Promise<StoredRecord | undefined> {
  const range = (await reader.ranges(topic))?.[partition];
  if (!range || offset < range.start || offset >= range.end) return undefined;
  for await (const [record] of reader.read(topic, { partition, start: offset, end: offset + 1 }))
    if (record) return record;
  return undefined;
}
