import { bomLengthAt, utf8ToString } from '../../validation/json/encoding.ts';
import { MAX_VALUES_AT_ONCE, Payload } from '../../validation/json/payload.ts';
import { Byte, isCloser, isOpener, skipWhitespace, spanAt } from '../../validation/json/scan.ts';
import { lineOf, tryParseJson } from '../../validation/json/syntax.ts';
import type { Steps } from '../../work/steps.ts';
import { Refusal } from '../refusal.ts';
import {
  type EventSpan,
  type SplitEvent,
  type SplitOptions,
  scanEvent,
  tooManyEvents,
} from './split-event.ts';

export const JSON_HINT = 'send it with Content-Type: application/json';
/**
 * `isPiece` counts brackets only this far into a line. A longer line is taken for a piece if it ends in a closing
 * bracket.
 */
const MAX_PIECE_BYTES = 64 * 1024;

/**
 * Splits a body with one event a line. Blank lines are passed over, and a line that is not JSON becomes an event that
 * will be rejected.
 */
export function* splitNdjson(body: Buffer, options: SplitOptions): Steps<SplitEvent[]> {
  const { maxEvents, maxDepth } = options;
  const events: SplitEvent[] = [];
  let valuesLeft = options.valuesAtOnce ?? MAX_VALUES_AT_ONCE;
  let firstOpen: EventSpan | undefined;
  for (const { span, end } of linesOf(body, maxDepth)) {
    const isWhole = span.isClosed && span.end === end;
    if (firstOpen && !(isWhole && isOpener(body[span.start])) && isPiece(body.subarray(span.start, end)))
      throw spansLines(body, firstOpen);
    if (!span.isClosed) firstOpen ??= span;
    if (events.length === maxEvents) throw tooManyEvents(options);

    valuesLeft -= span.values + 1;
    const bytes = body.subarray(span.start, end);
    const content =
      isWhole && !span.tooDeep && valuesLeft >= 0 ? tryParseJson(utf8ToString(bytes)) : undefined;
    if (events.length === 0 && isWhole && skipWhitespace(body, end) === body.length)
      refuseWholeBatch(bytes, options);
    if (content !== undefined) {
      events.push(Payload.parsed(body, span, content));
      continue;
    }
    events.push({ values: span.values, parse: () => Payload.parsing(bytes, maxDepth) });
    yield;
  }
  return events;
}

/**
 * Whether a line is a piece of an event that spans several lines, such as `"a": 1,` or `}`. This tells such an event
 * from a line that was cut off, which is followed by whole lines.
 */
function isPiece(line: Buffer): boolean {
  let depth = 0;
  for (const byte of line.subarray(0, MAX_PIECE_BYTES)) depth += isOpener(byte) ? 1 : isCloser(byte) ? -1 : 0;
  return depth < 0 || line.at(-1) === Byte.COMMA || (line.length > MAX_PIECE_BYTES && isCloser(line.at(-1)));
}

/**
 * Refuses a body of one line that is really a JSON batch, sent with the wrong content type. A producer with one schema
 * for every event is exempt, since the line may be an event that meets that schema.
 */
function refuseWholeBatch(line: Buffer, { eventPaths }: SplitOptions): void {
  if (!eventPaths || eventPaths.some((path) => spanAt(line, path))) return;
  const isArray = line[0] === Byte.OPEN_BRACKET;
  const start = isArray ? 0 : spanAt(line, ['events'])?.start;
  if (
    start === undefined ||
    line[start] !== Byte.OPEN_BRACKET ||
    line[skipWhitespace(line, start + 1)] !== Byte.OPEN_BRACE
  )
    return;
  throw notLines(isArray ? 'a JSON array' : 'a batch in JSON');
}

/** Each line's first value, and where the line's text ends. */
function* linesOf(body: Buffer, maxDepth: number): Generator<{ span: EventSpan; end: number }> {
  const text = body.subarray(0, endOfText(body, 0, body.length));
  const lineBreak = text.includes(Byte.NEWLINE, skipWhitespace(text, 0)) ? Byte.NEWLINE : Byte.RETURN;
  let lineEnd = 0;
  for (let at = skipWhitespace(text, 0); at < text.length; ) {
    // Files that were concatenated can have a byte-order mark at the start of any line.
    const start = skipWhitespace(text, at + bomLengthAt(text, at));
    if (start === text.length) return;
    if (start >= lineEnd) lineEnd = text.indexOf(lineBreak, start);
    if (lineEnd < 0) lineEnd = text.length;
    const span = scanEvent(text, start, maxDepth, lineEnd);
    const endsWithReturn = span.end < lineEnd && text[span.end] === Byte.RETURN;
    const end = endsWithReturn ? span.end : endOfText(text, start, lineEnd);
    yield { span, end };
    at = skipWhitespace(text, end);
  }
}

function endOfText(bytes: Buffer, start: number, limit: number): number {
  let end = limit;
  while (end > start && (bytes[end - 1] as number) <= Byte.SPACE) end--;
  return end;
}

function spansLines(body: Buffer, { start }: EventSpan): Refusal {
  if (start === skipWhitespace(body, 0) && body[start] === Byte.OPEN_BRACKET) return notLines('a JSON array');
  return new Refusal(
    'malformedBody',
    `invalid NDJSON: what begins on line ${lineOf(body, start)} goes on over several lines; put each event on one, or ${JSON_HINT}`,
  );
}

function notLines(form: string): Refusal {
  return new Refusal(
    'malformedBody',
    `invalid NDJSON: the body is ${form}, not one event a line; ${JSON_HINT}`,
  );
}
