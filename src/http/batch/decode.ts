import { EncodingError, toUtf8, UnknownCharsetError } from '../../validation/json/encoding.ts';
import type { Payload } from '../../validation/json/payload.ts';
import { skipWhitespace, TooDeepError } from '../../validation/json/scan.ts';
import { JsonSyntaxError, TRAILING_TEXT } from '../../validation/json/syntax.ts';
import { Refusal } from '../refusal.ts';
import { type SplitLimits, splitJson, splitNdjson } from './split.ts';

export const NDJSON_HINT = 'send Content-Type: application/x-ndjson';
const NDJSON_TYPE = /^\s*application\/(x-)?(ndjson|jsonl|jsonlines)\s*(;|$)/i;
const CHARSET = /;\s*charset\s*=\s*"?([^\s";]+)/i;

/**
 * The events in an inflated body. Any content type but NDJSON's is read as JSON: browsers' beacons say
 * text/plain, and curl says that it sends a form.
 */
export function decodeBatch(
  body: Buffer,
  contentType: string | undefined = '',
  limits: SplitLimits,
): Payload[] {
  if (/^multipart\//i.test(contentType)) {
    throw new Refusal('unsupportedEncoding', 'send the batch as the body itself, not as a multipart form');
  }
  try {
    const text = toUtf8(body, CHARSET.exec(contentType)?.[1]);
    if (skipWhitespace(text, 0) === text.length) throw new Refusal('malformedBody', 'the body is empty');
    return NDJSON_TYPE.test(contentType) ? splitNdjson(text, limits) : eventsOfJson(text, limits);
  } catch (error) {
    throw toRefusal(error);
  }
}

function eventsOfJson(text: Buffer, limits: SplitLimits): Payload[] {
  const { events, repeatsEventsKey } = splitJson(text, limits);
  if (repeatsEventsKey) {
    throw new Refusal(
      'malformedBody',
      'the body repeats the key "events", so all but one of its lists would be lost',
    );
  }
  if (!events) throw new Refusal('malformedBody', 'the body must be {"events": [...]} or an array of events');
  return events;
}

function toRefusal(error: unknown): unknown {
  if (error instanceof UnknownCharsetError) return new Refusal('unsupportedEncoding', error.message);
  if (error instanceof EncodingError) return new Refusal('malformedBody', error.message);
  if (error instanceof TooDeepError)
    return new Refusal('overLimit', `the JSON is ${error.message} (MAX_NESTING_DEPTH)`);
  if (!(error instanceof JsonSyntaxError)) return error;
  const mayBeNdjson = error.problem === TRAILING_TEXT && error.column === 1;
  const hint = mayBeNdjson ? `. For one event a line, ${NDJSON_HINT}` : '';
  return new Refusal('malformedBody', `invalid JSON: ${error.message}${hint}`);
}
