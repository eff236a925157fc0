/** One rejected event in full, with the rules that it broke and the verdict that it would get today. */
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
  /** By the producer's name for it. */
  readonly topic: string;
  readonly partition: number;
  readonly offset: number;
}

export interface Sample extends RecordPosition {
  readonly receivedAt: string;
  readonly errorType: string;
  readonly errors: readonly ExplainedError[];
  /** Set if it came through a listener. */
  readonly client?: { readonly principal: string; readonly id: string };
  readonly key: TextOrBase64;
  readonly value: TextOrBase64;
  readonly headers: readonly { readonly key: string; readonly value: TextOrBase64 }[];
  /** True if the event was cut to fit the error topic. */
  readonly isTruncated: boolean;
  /** The schema that the event picks today, below `event-schemas/`. */
  readonly schemaFile?: string;
  /** What a replay would make of it. Absent if it is cut, or cannot be judged just now. */
  readonly today?: EventVerdict;
}

/** Undefined unless the record at that position is one of the producer's rejected events. */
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
  // A stored error does not say whose schema it is from. If a policy rejects the event today, that policy's is likelier.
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
