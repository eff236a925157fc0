import { originalHeadersOf, readRejection } from '../../kafka/records/error-record.ts';
import type { StoredRecord } from '../../kafka/records/record.ts';
import { textOrBase64 } from '../../recovery/text-or-base64.ts';
import { describeViolation } from '../../validation/failure.ts';

export type Located = StoredRecord & { readonly partition: number };

export function asJson(topic: string, record: Located): object {
  const { partition, offset, timestamp, key, value, headers } = record;
  return {
    topic,
    partition,
    offset,
    timestamp: new Date(timestamp),
    key: textOrBase64(key),
    value: textOrBase64(value),
    headers: headers.map((header) => ({ key: header.key, value: textOrBase64(header.value) })),
    rejection: readRejection(record),
  };
}

export function asLines(record: Located): string[] {
  const shown = (bytes: Buffer | null): string => {
    const decoded = textOrBase64(bytes) ?? '(none)';
    return typeof decoded === 'string' ? decoded : `base64:${decoded.base64}`;
  };
  const { partition, offset, timestamp, key, value } = record;
  const rejection = readRejection(record);
  const headers = rejection ? originalHeadersOf(record) : record.headers;
  const lines = [
    `${new Date(timestamp).toJSON()}  partition ${partition}  offset ${offset}  key ${shown(key)}`,
    ...headers.map((header) => `  ${header.key}: ${shown(header.value)}`),
    `  ${shown(value)}`,
  ];
  if (!rejection) return lines;
  const { errorType, errors, producer, topics, storedIn = [], isTruncated } = rejection;
  const notes = [
    isTruncated && 'cut to fit',
    storedIn.length > 0 && `stored in ${storedIn.join(', ')} all the same`,
  ];
  return [
    ...lines,
    [`  rejected as ${errorType}, from ${producer} to ${topics.join(', ')}`, ...notes]
      .filter(Boolean)
      .join('; '),
    ...errors.map((error) => `    ${describeViolation(error)}`),
  ];
}
