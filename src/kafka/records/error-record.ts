import type { Header, KafkaRecord, StoredRecord } from './record.ts';
import { sizeAsOwnBatch } from './record-batch.ts';
import { RepeatedText } from './repeated-text.ts';

const MAX_ERRORS_BYTES = 16 * 1024;
const MAX_CLIENT_ID_LENGTH = 256;
const MAX_KEY_BYTES_WHEN_CUT = 256;

const HEADERS = {
  errorType: 'eventproxy-error-type',
  errors: 'eventproxy-errors',
  producer: 'eventproxy-producer',
  topics: 'eventproxy-topic',
  receivedAt: 'eventproxy-received-at',
  storedIn: 'eventproxy-stored-in',
  principal: 'eventproxy-principal',
  clientId: 'eventproxy-client-id',
  virtualCluster: 'eventproxy-virtual-cluster',
  randomKey: 'eventproxy-random-key',
  truncated: 'eventproxy-truncated',
  originalBytes: 'eventproxy-original-bytes',
} as const;

/** What consumers of IBM's proxy read. These come after the gateway's own, so that a client's of the same names stay apart. */
const IBM_HEADERS = { errorType: 'error-type', message: 'error-message' } as const;

/** For each header's name, the field that the header holds, with a cache of the header's text. */
const READERS = new Map<string, { field: keyof typeof HEADERS; text: RepeatedText }>(
  Object.entries(HEADERS).map(([field, name]) => [
    name,
    { field: field as keyof typeof HEADERS, text: new RepeatedText() },
  ]),
);
const IBM_HEADER_NAMES: readonly string[] = Object.values(IBM_HEADERS);

export interface Rejection {
  readonly errorType: string;
  readonly errors: readonly { readonly keyword: string }[];
  readonly producer: string;
  /** Where the record was meant to go. */
  readonly topics: readonly string[];
  /** The topics that hold it all the same, which a replay must leave out. */
  readonly storedIn?: readonly string[];
  readonly receivedAt: Date;
  /** Who sent it, if it came through a listener. */
  readonly client?: {
    readonly principal: string;
    readonly id: string;
    /** Set if the client was in another virtual cluster than the producer. */
    readonly virtualCluster?: string;
  };
  /** True if the error record's key was made up, since a compacted topic takes no record without one. */
  readonly hasRandomKey?: boolean;
  /** Set for a producer whose consumers expect IBM's headers too. */
  readonly ibmMessage?: string;
}

export interface StoredRejection extends Rejection {
  readonly isTruncated: boolean;
}

/**
 * The error topic's copy of a rejected record: the same key, value and headers, and the reason in further ones.
 * A copy over `maxBytes` loses its own headers and the end of its value, and says so.
 */
export function toErrorRecord(
  { key, value, headers: own = [] }: Pick<KafkaRecord, 'key' | 'value'> & Partial<KafkaRecord>,
  rejection: Rejection,
  maxBytes: number,
): KafkaRecord {
  const whole = { key, value, headers: [...own, ...reasonHeaders(rejection, MAX_ERRORS_BYTES)] };
  if (sizeAsOwnBatch(whole) <= maxBytes) return whole;

  const headers = reasonHeaders(rejection, Math.min(MAX_ERRORS_BYTES, maxBytes / 4));
  const brief = { key, value, headers: [...own, ...headers] };
  if (sizeAsOwnBatch(brief) <= maxBytes) return brief;

  headers.push(header(HEADERS.truncated, 'true'), header(HEADERS.originalBytes, `${value?.length ?? 0}`));
  const shell = { key: key && key.length <= MAX_KEY_BYTES_WHEN_CUT ? key : null, value: null, headers };
  // The value's and the record's lengths are varints, and each may grow by four bytes.
  const room = maxBytes - sizeAsOwnBatch(shell) - 8;
  return { ...shell, value: value && cutBetweenCharacters(value, room) };
}

/**
 * Reads why a record was rejected from its headers. Undefined if the record is not an error record. If a header is
 * repeated, the last one counts, since the gateway adds its own headers last.
 */
export function readRejection({ headers, timestamp }: StoredRecord): StoredRejection | undefined {
  const own: Partial<Record<keyof typeof HEADERS, string>> = {};
  for (const { key, value } of headers) {
    const reader = READERS.get(key);
    if (reader) own[reader.field] = value ? reader.text.decode(value) : undefined;
  }
  const { errorType, errors = '', producer = '', topics = '', receivedAt = '', principal } = own;
  if (errorType === undefined) return undefined;
  return {
    errorType,
    errors: readErrors(errors),
    producer,
    topics: readTopics(topics),
    storedIn: own.storedIn?.split(','),
    receivedAt: new Date(readTime(receivedAt) || timestamp),
    client:
      principal === undefined
        ? undefined
        : { principal, id: own.clientId ?? '', virtualCluster: own.virtualCluster },
    hasRandomKey: own.randomKey === 'true' || undefined,
    isTruncated: own.truncated === 'true',
  };
}

/** Whether an error record is only the copy of a flagged record, which all of its topics already hold. */
export function reachedAllTopics({ topics, storedIn }: Rejection): boolean {
  return storedIn !== undefined && topics.every((topic) => storedIn.includes(topic));
}

/** The headers that a rejected record came with. */
export function originalHeadersOf<Each extends Header>({
  headers,
}: {
  readonly headers: readonly Each[];
}): Each[] {
  const reasonAt = headers.findLastIndex(({ key }) => key === HEADERS.errorType);
  const isAdded = ({ key }: Header, index: number): boolean =>
    READERS.has(key) || (index > reasonAt && IBM_HEADER_NAMES.includes(key));
  return headers.filter((each, index) => !isAdded(each, index));
}

/** Anyone who may write to the topic can have put anything here. */
function errorsFromJson(json: string): Rejection['errors'] {
  try {
    return JSON.parse(json).filter(
      (error: { keyword?: unknown } | null) => typeof error?.keyword === 'string',
    );
  } catch {
    return [];
  }
}

const readErrors = reusingLast(errorsFromJson);
const readTopics = reusingLast((text: string) => text.split(','));
const readTime = reusingLast(Date.parse);

const producerHeader = reusingLast((producer: string) => header(HEADERS.producer, producer));
const topicsHeader = reusingLast((topics: readonly string[]) => header(HEADERS.topics, topics.join(',')));
const receivedAtHeader = reusingLast((time: Date) => header(HEADERS.receivedAt, time.toISOString()));

/** The rejected records of one batch have some headers in common, and making or reading each anew is much of their cost. */
function reusingLast<Source, Made>(make: (source: Source) => Made): (source: Source) => Made {
  let last: { source: Source; made: Made } | undefined;
  return (source) => {
    if (last?.source !== source) last = { source, made: make(source) };
    return last.made;
  };
}

function reasonHeaders(rejection: Rejection, maxErrorsBytes: number): Header[] {
  return [
    header(HEADERS.errorType, rejection.errorType),
    { key: HEADERS.errors, value: errorsAsJson(rejection.errors, maxErrorsBytes) },
    producerHeader(rejection.producer),
    topicsHeader(rejection.topics),
    receivedAtHeader(rejection.receivedAt),
    ...(rejection.storedIn?.length ? [header(HEADERS.storedIn, rejection.storedIn.join(','))] : []),
    ...(rejection.hasRandomKey ? [header(HEADERS.randomKey, 'true')] : []),
    ...(rejection.client
      ? [
          header(HEADERS.principal, rejection.client.principal),
          header(HEADERS.clientId, rejection.client.id.slice(0, MAX_CLIENT_ID_LENGTH)),
        ]
      : []),
    ...(rejection.client?.virtualCluster
      ? [header(HEADERS.virtualCluster, rejection.client.virtualCluster)]
      : []),
    ...(rejection.ibmMessage === undefined
      ? []
      : [
          header(IBM_HEADERS.errorType, rejection.errorType),
          header(IBM_HEADERS.message, rejection.ibmMessage),
        ]),
  ];
}

/** Always whole JSON: what does not fit is left out an error at a time, down to the first one's keyword. */
function errorsAsJson(errors: Rejection['errors'], maxBytes: number): Buffer {
  for (let count = errors.length; count > 0; count >>= 1) {
    const json = Buffer.from(JSON.stringify(errors.slice(0, count)));
    if (json.length <= maxBytes) return json;
  }
  return Buffer.from(JSON.stringify(errors.slice(0, 1).map(({ keyword }) => ({ keyword }))));
}

function cutBetweenCharacters(bytes: Uint8Array, maxLength: number): Uint8Array {
  let end = Math.max(0, maxLength);
  while (end > 0 && ((bytes[end] ?? 0) & 0xc0) === 0x80) end--;
  return bytes.subarray(0, end);
}

function header(key: string, text: string): Header {
  return { key, value: Buffer.from(text) };
}
