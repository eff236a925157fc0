import { utf8ToString } from '../../validation/json/encoding.ts';
import { Payload } from '../../validation/json/payload.ts';
import {
  Byte,
  compactBytes,
  type Span,
  scanItems,
  scanMembers,
  scanValue,
  skipWhitespace,
} from '../../validation/json/scan.ts';
import { parseJson } from '../../validation/json/syntax.ts';
import { ownValue } from '../../validation/json/values.ts';
import { Refusal } from '../refusal.ts';

export interface SplitLimits {
  readonly maxEvents: number;
  /** Counted from each event, which is itself one level. */
  readonly maxDepth: number;
}

export interface Split {
  /** Undefined if the body is JSON but holds no list of events. */
  readonly events: Payload[] | undefined;
  /** `events` is then the last such list, which is the one that `JSON.parse` keeps. */
  readonly repeatsEventsKey: boolean;
}

/**
 * Pairs each event's own bytes with its parsed value, in `{"events": [...]}` or a bare array. The scan goes
 * first, so a body over a limit is refused before anything is built from it.
 */
export function splitJson(body: Buffer, limits: SplitLimits): Split {
  const start = skipWhitespace(body, 0);
  let spans: Span[] = [];
  let eventsKeys = 0;

  const scanEvents = (listStart: number): number => {
    spans = [];
    return scanItems(body, listStart, (eventStart) => {
      const span = scanValue(body, eventStart, limits.maxDepth);
      if (spans.push(span) > limits.maxEvents) throw tooManyEvents(limits);
      return span.end;
    });
  };

  if (body[start] === Byte.OPEN_BRACKET) scanEvents(start);
  else if (body[start] === Byte.OPEN_BRACE) {
    scanMembers(body, start, (key, valueStart) => {
      if (key === 'events') eventsKeys++;
      const isEventList = key === 'events' && body[valueStart] === Byte.OPEN_BRACKET;
      return isEventList ? scanEvents(valueStart) : scanValue(body, valueStart, limits.maxDepth).end;
    });
  }

  const parsed = parseJson(utf8ToString(body));
  const values = Array.isArray(parsed) ? parsed : ownValue(parsed, 'events');
  return {
    events: Array.isArray(values)
      ? spans.map((span, index) => toPayload(body, span, values[index]))
      : undefined,
    repeatsEventsKey: eventsKeys > 1,
  };
}

/** One event a line. Blank lines are passed over. */
export function splitNdjson(body: Buffer, limits: SplitLimits): Payload[] {
  const events: Payload[] = [];
  let lineNumber = 1;
  let lineStart = 0;
  for (let at = 0; at < body.length; at++) {
    if ((body[at] as number) > Byte.SPACE) {
      if (events.length === limits.maxEvents) throw tooManyEvents(limits);
      const span = scanValue(body, at, limits.maxDepth);
      const newline = body.indexOf(Byte.NEWLINE, at);
      at = newline < 0 ? body.length : newline;
      events.push(toPayload(body, span, parseJson(body.toString('utf8', lineStart, at), lineNumber)));
    }
    if (body[at] === Byte.NEWLINE) {
      lineNumber++;
      lineStart = at + 1;
    }
  }
  return events;
}

function toPayload(body: Buffer, span: Span, value: unknown): Payload {
  return Payload.parsed(compactBytes(body, span), value, span.members);
}

function tooManyEvents({ maxEvents }: SplitLimits): Refusal {
  return new Refusal('overLimit', `the batch has more than ${maxEvents} events (MAX_BATCH_EVENTS)`);
}
