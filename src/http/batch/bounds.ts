import { Byte, isCloser, isOpener, skipString, skipWhitespace } from '../../validation/json/scan.ts';
import type { Steps } from '../../work/steps.ts';

const BYTES_PER_STEP = 256 * 1024;
const BARE_WORD = /^[\w.+-]+$/;
const BEFORE_STRING: readonly unknown[] = [
  Byte.OPEN_BRACE,
  Byte.OPEN_BRACKET,
  Byte.COMMA,
  Byte.COLON,
  undefined,
];
const AFTER_STRING: readonly unknown[] = [
  Byte.CLOSE_BRACE,
  Byte.CLOSE_BRACKET,
  Byte.COMMA,
  Byte.COLON,
  undefined,
];

/**
 * Whether an item of a list, which is not valid JSON, is surely one event and all of it.
 *
 * The scan finds an item's end by counting quotes and brackets. One that is missing or stray nearly always spoils the
 * list as a whole. But a second such mistake can make up for the first, and the events in between then look like one.
 */
export function* hasCertainBounds(item: Buffer): Steps<boolean> {
  if (!isOpener(item[0]) && item[0] !== Byte.QUOTE) return BARE_WORD.test(item.toString('latin1'));

  const awaitedClosers = new Uint8Array(item.length);
  let depth = 0;
  let pauseAt = BYTES_PER_STEP;
  let hasStrayQuote = false;
  let hasQuotedBoundary = false;
  let previous: number | undefined;
  for (let at = 0; at < item.length; ) {
    const byte = item[at] as number;
    const end = byte === Byte.QUOTE ? skipString(item, at) : at + 1;
    const next = skipWhitespace(item, end);
    if (byte === Byte.QUOTE) {
      hasStrayQuote ||= !BEFORE_STRING.includes(previous) || !AFTER_STRING.includes(item[next]);
      hasQuotedBoundary ||= holdsBoundary(item, at, end);
    } else if (isOpener(byte)) {
      // A value where a key belongs is the next event, which an object without its closing brace has swallowed.
      if (previous === Byte.COMMA && awaitedClosers[depth - 1] === Byte.CLOSE_BRACE) return false;
      awaitedClosers[depth++] = byte === Byte.OPEN_BRACE ? Byte.CLOSE_BRACE : Byte.CLOSE_BRACKET;
    } else if (isCloser(byte) && awaitedClosers[--depth] !== byte) return false;
    previous = byte;
    at = next;
    if (at < pauseAt) continue;
    pauseAt = at + BYTES_PER_STEP;
    yield;
  }
  return depth === 0 && !(hasStrayQuote && hasQuotedBoundary);
}

/** Whether a string holds what stands between two events, such as `},{`. */
function holdsBoundary(bytes: Buffer, start: number, end: number): boolean {
  for (let at = start; at < end; at++) {
    if (!isCloser(bytes[at])) continue;
    const comma = skipWhitespace(bytes, at + 1);
    if (bytes[comma] === Byte.COMMA && isOpener(bytes[skipWhitespace(bytes, comma + 1)])) return true;
  }
  return false;
}
