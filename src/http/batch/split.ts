import { isUtf8 } from 'node:buffer';
import { checkUtf8, utf8ToString } from '../../validation/json/encoding.ts';
import { MAX_VALUES, MAX_VALUES_AT_ONCE, Payload, readSpan } from '../../validation/json/payload.ts';
import { parsePiecewise, TooManyKeysError } from '../../validation/json/piecewise.ts';
import {
  Byte,
  isOpener,
  scanItems,
  scanMembers,
  skipWhitespace,
  spanAt,
  type TooDeepError,
} from '../../validation/json/scan.ts';
import { parseJson, parseStretch, tryParseJson } from '../../validation/json/syntax.ts';
import { type JsonObject, ownValue } from '../../validation/json/values.ts';
import type { Steps } from '../../work/steps.ts';
import { Refusal } from '../refusal.ts';
import { hasCertainBounds } from './bounds.ts';
import {
  type EventSpan,
  type SplitEvent,
  type SplitOptions,
  scanEvent,
  tooManyEvents,
} from './split-event.ts';

/** The most fields that a body may have beside `events`. */
const MAX_ENVELOPE_FIELDS = 10_000;

export interface Split {
  /** Undefined if the body is JSON but holds no events. */
  readonly events: SplitEvent[] | undefined;
  /**
   * True if the body has the key `events` more than once. `events` is then the last such list, which is the one that
   * `JSON.parse` keeps.
   */
  readonly repeatsEventsKey: boolean;
}

interface Outline {
  /** Where each event lies. If there are several lists of events, these are the last list's. */
  spans: EventSpan[];
  eventsKeys: number;
  /** The number of fields at the top of the body, `events` included. */
  fields: number;
  /** The number of values in the whole body. */
  values: number;
  hasDeepEvent: boolean;
  /** Set if a field beside the events is too deep. */
  tooDeep: TooDeepError | undefined;
  /** Whether the body is an object that certainly has no list of events. */
  isWithoutList: boolean;
}

/**
 * Pairs each event's own bytes with its parsed value, in `{"events": [...]}`, a bare array, or an event by itself.
 * The scan goes first, so a body over a limit is refused before anything is built from it.
 */
export function* splitJson(body: Buffer, options: SplitOptions): Steps<Split> {
  const start = skipWhitespace(body, 0);
  const outline = scanBatch(body, start, options);
  const { spans, values, tooDeep } = outline;
  const repeatsEventsKey = outline.eventsKeys > 1;
  if (outline.isWithoutList && options.eventPaths?.some((path) => spanAt(body, path)))
    return { events: [loneEvent(body, start, options)], repeatsEventsKey };
  if (tooDeep) throw tooDeep;

  const isUsual = !outline.hasDeepEvent && values <= (options.valuesAtOnce ?? MAX_VALUES_AT_ONCE);
  const parsed = isUsual ? tryParseJson(utf8ToString(body)) : undefined;
  if (parsed === undefined)
    return { events: yield* splitEventByEvent(body, start, outline, options), repeatsEventsKey };
  const list = listIn(parsed, outline, options);
  return {
    events: list && spans.map((span, index) => Payload.parsed(body, span, list[index])),
    repeatsEventsKey,
  };
}

function scanBatch(body: Buffer, start: number, options: SplitOptions): Outline {
  const outline: Outline = {
    spans: [],
    eventsKeys: 0,
    fields: 0,
    values: 0,
    hasDeepEvent: false,
    tooDeep: undefined,
    isWithoutList: false,
  };
  let hasList = false;
  const scan = (valueStart: number): EventSpan => {
    const span = scanEvent(body, valueStart, options.maxDepth);
    outline.values += span.values + 1;
    return span;
  };
  const scanEvents = (listStart: number): number => {
    // If the key `events` repeats, the earlier list will be parsed as a part of the envelope, so its depth counts.
    outline.tooDeep ??= outline.spans.find(({ tooDeep }) => tooDeep)?.tooDeep;
    [outline.spans, hasList] = [[], true];
    return scanItems(body, listStart, (eventStart) => {
      const span = scan(eventStart);
      if (span.tooDeep) outline.hasDeepEvent = true;
      if (outline.spans.push(span) > options.maxEvents) throw tooManyEvents(options);
      return span.end;
    });
  };

  if (body[start] === Byte.OPEN_BRACKET) scanEvents(start);
  else if (body[start] === Byte.OPEN_BRACE) {
    const hasSeenEveryKey = scanMembers(body, start, (key, valueStart) => {
      if (++outline.fields > MAX_ENVELOPE_FIELDS) throw tooMuchBesideEvents();
      if (key === 'events') outline.eventsKeys++;
      if (key === 'events' && body[valueStart] === Byte.OPEN_BRACKET) return scanEvents(valueStart);
      const { end, tooDeep } = scan(valueStart);
      outline.tooDeep ??= tooDeep;
      return end;
    });
    outline.isWithoutList = hasSeenEveryKey && !hasList;
  }
  return outline;
}

function loneEvent(body: Buffer, start: number, { maxDepth }: SplitOptions): SplitEvent {
  const span = scanEvent(body, start, maxDepth);
  parseStretch(body, 0, start, '', '0');
  parseStretch(body, span.end, body.length, '[]');
  return { values: span.values, parse: () => parseEvent(body, span, maxDepth) };
}

/**
 * Splits a body that is large or damaged. The JSON around the events has to be flawless, and each event is parsed by
 * itself later.
 */
function* splitEventByEvent(
  body: Buffer,
  start: number,
  outline: Outline,
  options: SplitOptions,
): Steps<SplitEvent[] | undefined> {
  const [{ spans, values }, { maxDepth }] = [outline, options];
  yield;
  if (spans.reduce((rest, span) => rest - span.values - 1, values) > MAX_VALUES) throw tooMuchBesideEvents();
  const around = [body.subarray(0, spans[0]?.start), body.subarray(spans.at(-1)?.end ?? body.length)];
  if (!around.every((bytes) => isUtf8(bytes))) checkUtf8(body);
  if (!isOpener(body[start])) return void parseJson(body.toString());

  const events = spans.map((span) => ({
    values: span.values,
    parse: () => parseEvent(body, span, maxDepth),
  }));
  try {
    parseStretch(body, 0, start, '', '0');
    const envelope = yield* parsePiecewise(body, start, {
      skippedSpans: new Map(spans.map((span) => [span.start, span.end])),
    });
    parseStretch(body, envelope.end, body.length, '[]');
    return listIn(envelope.value, outline, options) && events;
  } catch (error) {
    if (error instanceof Refusal) throw error;
    if (error instanceof TooManyKeysError) throw tooMuchBesideEvents();
    // A stray quote or bracket in one event leads the scan astray, and is the mistake to report.
    for (const { parse } of events) yield* parse();
    const last = spans.at(-1);
    if (last) yield* throwIfMalformed(body, last);
    throw error;
  }
}

function* parseEvent(body: Buffer, span: EventSpan, maxDepth: number): Steps<Payload> {
  const event = yield* Payload.parsing(body.subarray(span.start, span.end), maxDepth);
  if (event.asJson().content === undefined && !(yield* hasCertainBounds(event.bytes)))
    yield* throwIfMalformed(body, span);
  return event;
}

/** Throws the error of a malformed event, with the line and column counted in the whole body. */
function* throwIfMalformed(body: Buffer, span: EventSpan): Steps<void> {
  if (span.tooDeep) throw span.tooDeep;
  const { content, failure } = yield* readSpan(body, span);
  if (content === undefined) throw new Refusal('overLimit', `an event ${failure?.summary}`);
}

function listIn(parsed: unknown, { fields }: Outline, { mayBeEvent }: SplitOptions): unknown[] | undefined {
  const list = Array.isArray(parsed) ? parsed : ownValue(parsed, 'events');
  if (!Array.isArray(list)) return undefined;
  // If such an event were taken for a batch, it would be acknowledged and stored nowhere.
  if (fields > 1 && mayBeEvent?.({ ...(parsed as JsonObject), events: [] }))
    throw new Refusal(
      'malformedBody',
      'the body could be a batch, or one event with a list called "events"; send the event or the events in a bare array',
    );
  return list;
}

function tooMuchBesideEvents(): Refusal {
  return new Refusal(
    'overLimit',
    `beside its events, the body has more than ${MAX_ENVELOPE_FIELDS} fields, or far too many values`,
  );
}
