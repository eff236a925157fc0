/**
 * Finds where JSON values begin and end, without building them. It does not check syntax: on valid JSON it is
 * exact, on anything else it merely terminates, and `JSON.parse` has the last word.
 */

const SPACE = 0x20;
const QUOTE = 0x22;
const COMMA = 0x2c;
const COLON = 0x3a;
const OPEN_BRACKET = 0x5b;
const BACKSLASH = 0x5c;
const CLOSE_BRACKET = 0x5d;
const OPEN_BRACE = 0x7b;
const CLOSE_BRACE = 0x7d;

export const Byte = {
  NEWLINE: 0x0a,
  RETURN: 0x0d,
  SPACE,
  QUOTE,
  COMMA,
  COLON,
  OPEN_BRACKET,
  CLOSE_BRACKET,
  OPEN_BRACE,
  CLOSE_BRACE,
} as const;

export interface Span {
  readonly start: number;
  readonly end: number;
  /** Object members at every depth, as written. A parsed value has fewer exactly when a key is repeated. */
  readonly members: number;
  /** About how many values lie inside, at every depth. The time that parsing takes goes by this number, not by the bytes. */
  readonly values: number;
  readonly hasWhitespace: boolean;
  /** False for an object or array that was cut off. */
  readonly isClosed: boolean;
}

export class TooDeepError extends Error {
  constructor(maxDepth: number, offset: number) {
    super(`nested more than ${maxDepth} levels deep at byte ${offset}`);
  }
}

/**
 * The value that begins at `start`. Takes at least one byte, so that a loop over broken input moves on.
 * An object or array that has not ended at `limit` is cut off there.
 */
export function scanValue(bytes: Uint8Array, start: number, maxDepth: number, limit = bytes.length): Span {
  const first = bytes[start];
  if (first !== OPEN_BRACE && first !== OPEN_BRACKET) {
    const end = first === QUOTE ? skipString(bytes, start) : skipLiteral(bytes, start);
    return { start, end, members: 0, values: 0, hasWhitespace: false, isClosed: true };
  }

  const length = Math.min(limit, bytes.length);
  let at = start;
  let depth = 0;
  let members = 0;
  let values = 0;
  let hasWhitespace = false;
  while (at < length) {
    const byte = bytes[at++] as number;
    if (byte === QUOTE) {
      // The hottest loop of the gateway. A call to `skipString` here makes the scan a third slower.
      while (at < length) {
        const inner = bytes[at++];
        if (inner === QUOTE) break;
        if (inner === BACKSLASH) at++;
      }
    } else if (byte === COLON) members++;
    else if (byte === COMMA) values++;
    else if (byte === OPEN_BRACE || byte === OPEN_BRACKET) {
      values++;
      if (++depth > maxDepth) throw new TooDeepError(maxDepth, at - 1);
    } else if (byte === CLOSE_BRACE || byte === CLOSE_BRACKET) {
      if (--depth === 0) break;
    } else if (byte <= SPACE) hasWhitespace = true;
  }
  return { start, end: Math.min(at, length), members, values, hasWhitespace, isClosed: depth === 0 };
}

/**
 * Walks the object at `start`. `visit` gets each key and where its value begins, and returns where that ends.
 * False if something stopped the walk before the object's end.
 */
export function scanMembers(
  bytes: Buffer,
  start: number,
  visit: (key: string, valueStart: number) => number,
): boolean {
  let at = skipWhitespace(bytes, start + 1);
  while (bytes[at] === QUOTE) {
    const keyEnd = skipString(bytes, at);
    const key = decodeKey(bytes.toString('utf8', at, keyEnd));
    const colon = skipWhitespace(bytes, keyEnd);
    if (key === undefined || bytes[colon] !== COLON) return false;
    at = skipWhitespace(bytes, visit(key, skipWhitespace(bytes, colon + 1)));
    if (bytes[at] !== COMMA) break;
    at = skipWhitespace(bytes, at + 1);
  }
  return bytes[at] === CLOSE_BRACE;
}

/** Finds the value that a path of keys leads to. If a key is repeated, the last counts, as it does for `JSON.parse`. */
export function spanAt(bytes: Buffer, path: readonly string[]): Span | undefined {
  const root = skipWhitespace(bytes, 0);
  if (path.length === 0) return scanValue(bytes, root, Number.POSITIVE_INFINITY);
  let span: Span | undefined;
  for (const [depth, key] of path.entries()) {
    const start: number | undefined = depth === 0 ? root : span?.start;
    if (start === undefined || bytes[start] !== OPEN_BRACE) return undefined;
    span = undefined;
    scanMembers(bytes, start, (name, valueStart) => {
      const value = scanValue(bytes, valueStart, Number.POSITIVE_INFINITY);
      if (name === key) span = value;
      return value.end;
    });
  }
  return span;
}

/** Walks the array at `start` and returns its end. `visit` gets where each item begins, and returns its end. */
export function scanItems(bytes: Uint8Array, start: number, visit: (itemStart: number) => number): number {
  let at = skipWhitespace(bytes, start + 1);
  while (at < bytes.length && bytes[at] !== CLOSE_BRACKET) {
    at = skipWhitespace(bytes, visit(at));
    if (bytes[at] !== COMMA) break;
    at = skipWhitespace(bytes, at + 1);
  }
  return at + 1;
}

export function skipWhitespace(bytes: Uint8Array, start: number): number {
  let at = start;
  while (at < bytes.length && (bytes[at] as number) <= SPACE) at++;
  return at;
}

/** The span's own bytes, less any white space between tokens. Shares memory with `bytes` where it can. */
export function compactBytes(bytes: Buffer, { start, end, hasWhitespace }: Span): Buffer {
  if (!hasWhitespace) return bytes.subarray(start, end);
  const compact = Buffer.allocUnsafe(end - start);
  let length = 0;
  for (let at = skipWhitespace(bytes, start); at < end; at = skipWhitespace(bytes, at)) {
    const tokenEnd = bytes[at] === QUOTE ? skipString(bytes, at) : at + 1;
    while (at < tokenEnd) compact[length++] = bytes[at++] as number;
  }
  return compact.subarray(0, length);
}

export function isOpener(byte: number | undefined): boolean {
  return byte === OPEN_BRACE || byte === OPEN_BRACKET;
}

export function isCloser(byte: number | undefined): boolean {
  return byte === CLOSE_BRACE || byte === CLOSE_BRACKET;
}

function decodeKey(quoted: string): string | undefined {
  try {
    return quoted.includes('\\') ? JSON.parse(quoted) : quoted.slice(1, -1);
  } catch {
    return undefined;
  }
}

export function skipString(bytes: Uint8Array, start: number): number {
  const { length } = bytes;
  for (let at = start + 1; at < length; at++) {
    const byte = bytes[at];
    if (byte === QUOTE) return at + 1;
    if (byte === BACKSLASH) at++;
  }
  return length;
}

function skipLiteral(bytes: Uint8Array, start: number): number {
  let at = start + 1;
  for (; at < bytes.length; at++) {
    const byte = bytes[at] as number;
    if (byte <= SPACE || byte === COMMA || byte === CLOSE_BRACKET || byte === CLOSE_BRACE) break;
  }
  return at;
}
