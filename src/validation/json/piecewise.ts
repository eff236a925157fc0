/**
 * Parses a large JSON value a piece at a time, since `JSON.parse` cannot be interrupted and takes a second for a few
 * million values. Each piece is a run of one container's entries. `JSON.parse` still sees every byte, and so still
 * decides what is valid.
 */
import type { Steps } from '../../work/steps.ts';
import { Byte, isCloser, isOpener, scanValue, skipString, skipWhitespace } from './scan.ts';
import { parseStretch } from './syntax.ts';
import { countMembers, type JsonObject } from './values.ts';

const PIECE_BYTES = 32 * 1024;
/** Listing an object's keys, as a schema may, cannot be interrupted either. */
export const MAX_KEYS = 100_000;

export class TooManyKeysError extends Error {}

export interface Parsed {
  readonly value: unknown;
  readonly end: number;
  /** The members that the value has at any depth, which is fewer than were written if a key is repeated. */
  readonly members: number;
}

export interface PiecewiseOptions {
  /**
   * Values to leave out because they are parsed elsewhere, as a map from each one's start to its end. They are the
   * items of one list, and each is read as 0.
   */
  readonly skippedSpans?: ReadonlyMap<number, number>;
  readonly pieceBytes?: number;
}

/**
 * Parses the object or array at `start`, whose depth has been checked. Throws a JsonSyntaxError or a TooManyKeysError.
 */
export function* parsePiecewise(json: Buffer, start: number, options: PiecewiseOptions = {}): Steps<Parsed> {
  const { skippedSpans, pieceBytes = PIECE_BYTES } = options;
  const container = new Container(json[start] === Byte.OPEN_BRACKET);
  const { opener, closer } = container;
  const [firstSkipped = -1] = skippedSpans?.keys() ?? [];
  let pieceStart = start + 1;

  for (let at = pieceStart; ; ) {
    const entryStart = skipWhitespace(json, at);
    const keyEnd = container.isArray ? entryStart : skipString(json, entryStart);
    const colon = skipWhitespace(json, keyEnd);
    const hasValue = container.isArray
      ? !isCloser(json[entryStart])
      : json[entryStart] === Byte.QUOTE && json[colon] === Byte.COLON;
    if (!hasValue) {
      // Either the container is empty, or the JSON is broken here. In that case `JSON.parse` gets enough text to say
      // what is wrong.
      const end = endOfToken(json, json[entryStart] === Byte.QUOTE ? colon : entryStart);
      container.add(parseStretch(json, pieceStart, end, opener));
      return container.finish(end);
    }

    const valueStart = container.isArray ? entryStart : skipWhitespace(json, colon + 1);
    const limit = valueStart + pieceBytes;
    const skippedEnd = skippedSpans?.get(valueStart);
    let valueEnd = skippedEnd ?? scanValue(json, valueStart, Number.POSITIVE_INFINITY, limit).end;
    const holdsLeftOut = valueStart < firstSkipped && firstSkipped < valueEnd;
    const isApart =
      skippedEnd !== undefined || ((valueEnd >= limit || holdsLeftOut) && isOpener(json[valueStart]));
    if (isApart) {
      container.add(parseStretch(json, pieceStart, valueStart, opener, `0${closer}`));
      yield;
      if (skippedEnd === undefined) {
        const child = yield* parsePiecewise(json, valueStart, options);
        container.fillIn(
          container.isArray ? undefined : (parseStretch(json, entryStart, keyEnd) as string),
          child,
        );
        valueEnd = child.end;
      }
    }

    const separator = skipWhitespace(json, valueEnd);
    const next = skipWhitespace(json, separator + 1);
    if (json[separator] !== Byte.COMMA || isCloser(json[next])) {
      const end = endOfToken(json, json[separator] === Byte.COMMA ? next : separator);
      if (isApart) parseStretch(json, valueEnd, end, container.isArray ? '[[]' : '{"":[]');
      else container.add(parseStretch(json, pieceStart, end, opener));
      return container.finish(end);
    }
    at = separator + 1;
    if (!isApart && at - pieceStart < pieceBytes) continue;
    if (isApart) parseStretch(json, valueEnd, separator, '0 ');
    else container.add(parseStretch(json, pieceStart, separator, opener, closer));
    pieceStart = at;
    yield;
  }
}

/** The parser needs all of a misplaced string or word to say what is wrong with it. */
function endOfToken(json: Buffer, start: number): number {
  return isOpener(json[start]) || isCloser(json[start]) ? start + 1 : scanValue(json, start, 0).end;
}

/** An array or an object that is being put together. */
class Container {
  readonly opener: string;
  readonly closer: string;
  readonly #value: unknown[] | JsonObject;
  #keys = 0;
  #members = 0;

  constructor(readonly isArray: boolean) {
    [this.opener, this.closer, this.#value] = isArray ? ['[', ']', []] : ['{', '}', {}];
  }

  /** Adds the entries of `piece`, which is a container of the same kind. */
  add(piece: unknown): void {
    const whole = this.#value;
    this.#members += countMembers(piece);
    if (Array.isArray(whole)) for (const item of piece as unknown[]) whole.push(item);
    else for (const [key, value] of Object.entries(piece as JsonObject)) this.#set(whole, key, value);
  }

  /** Puts a value in the place of the 0 with which the last piece ended. */
  fillIn(key: string | undefined, { value, members }: Parsed): void {
    const whole = this.#value;
    Object.defineProperty(whole, key ?? (whole as unknown[]).length - 1, { value });
    this.#members += members;
  }

  finish(end: number): Parsed {
    return { value: this.#value, end, members: this.#members };
  }

  #set(whole: JsonObject, key: string, value: unknown): void {
    if (Object.hasOwn(whole, key)) this.#members--;
    else if (++this.#keys > MAX_KEYS)
      throw new TooManyKeysError(`has an object with more than ${MAX_KEYS} keys`);
    // An assignment would take `__proto__` for the object's prototype.
    Object.defineProperty(whole, key, { value, enumerable: true, writable: true, configurable: true });
  }
}
