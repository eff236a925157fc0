import type { HttpProducer } from '../../access/http-producer.ts';
import type { Settings } from '../../config/settings.ts';
import type { Eventually } from '../../validation/eventually.ts';
import { convertToUtf8, EncodingError, UnknownCharsetError } from '../../validation/json/encoding.ts';
import { Payload, parseInTurn } from '../../validation/json/payload.ts';
import { skipWhitespace, TooDeepError } from '../../validation/json/scan.ts';
import { JsonSyntaxError, TRAILING_TEXT } from '../../validation/json/syntax.ts';
import { atOnce, inSlices, type Steps } from '../../work/steps.ts';
import { Refusal } from '../refusal.ts';
import { splitJson } from './split.ts';
import type { SplitEvent, SplitOptions } from './split-event.ts';
import { splitNdjson } from './split-lines.ts';

export const NDJSON_HINT = 'send Content-Type: application/x-ndjson';
/** A body of up to this size is split in far less than a time slice, whatever it holds. */
const MAX_BYTES_AT_ONCE = 8 * 1024;
const NDJSON_TYPE = /^\s*application\/(x-)?(ndjson|jsonl|jsonlines)\s*(;|$)/i;
const CHARSET = /;\s*charset\s*=\s*"?([^\s";]+)/i;

export function splitOptionsFor({ schemas }: HttpProducer, settings: Settings): SplitOptions {
  return {
    maxEvents: settings.MAX_BATCH_EVENTS,
    maxDepth: settings.MAX_NESTING_DEPTH,
    eventPaths: schemas.eventPaths,
    mayBeEvent: schemas.mayBeEvent,
  };
}

/**
 * Finds the events in an inflated body. Any content type but NDJSON's is read as JSON, because browsers' beacons say
 * text/plain, and curl says that it sends a form.
 */
export function decodeBatch(
  body: Buffer,
  contentType: string | undefined,
  options: SplitOptions,
): Eventually<SplitEvent[]> {
  const steps = eventsOf(body, contentType ?? '', options);
  if (body.length > MAX_BYTES_AT_ONCE) return inSlices(steps).catch(refuse);
  try {
    return atOnce(steps);
  } catch (error) {
    return refuse(error);
  }
}

/**
 * Calls `use` with the parsed event. An event of a large or damaged batch is parsed only now, and so can still get the
 * whole batch refused.
 */
export function withEvent<Result>(
  event: SplitEvent,
  use: (event: Payload) => Eventually<Result>,
): Eventually<Result> {
  return event instanceof Payload ? use(event) : parseInTurn(event.parse(), event.values).then(use, refuse);
}

function* eventsOf(body: Buffer, contentType: string, options: SplitOptions): Steps<SplitEvent[]> {
  if (/^multipart\//i.test(contentType)) {
    throw new Refusal('unsupportedEncoding', 'send the batch as the body itself, not as a multipart form');
  }
  const text = yield* convertToUtf8(body, CHARSET.exec(contentType)?.[1]);
  if (skipWhitespace(text, 0) === text.length) throw new Refusal('malformedBody', 'the body is empty');
  if (NDJSON_TYPE.test(contentType)) return yield* splitNdjson(text, options);

  const { events, repeatsEventsKey } = yield* splitJson(text, options);
  if (repeatsEventsKey) {
    throw new Refusal(
      'malformedBody',
      'the body repeats the key "events", so all but one of its lists would be lost',
    );
  }
  if (events) return events;
  const field = options.eventPaths?.[0]?.join('.');
  const loneEvent = field ? `one event with the field "${field}"` : 'one event';
  throw new Refusal(
    'malformedBody',
    `the body must be {"events": [...]} or an array of events, or ${loneEvent}`,
  );
}

function refuse(error: unknown): never {
  throw toRefusal(error);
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
