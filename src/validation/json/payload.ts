import pLimit from 'p-limit';
import { atOnce, inSlices, type Steps } from '../../work/steps.ts';
import { excerpt, type Failure, failure, formatDataPath } from '../failure.ts';
import { checkedUtf8ToString, checkUtf8, EncodingError, utf8ToString } from './encoding.ts';
import { parsePiecewise, TooManyKeysError } from './piecewise.ts';
import {
  compactBytes,
  isOpener,
  type Span,
  scanValue,
  skipWhitespace,
  spanAt,
  TooDeepError,
} from './scan.ts';
import { findRepeatedKey, JsonSyntaxError, parseJson, parseStretch, tryParseJson } from './syntax.ts';
import { parseIfUsual } from './usual-json.ts';
import { countMembers, isJsonObject } from './values.ts';

/** Parsing this many values takes a few tens of milliseconds at worst. A payload with more is parsed in pieces. */
export const MAX_VALUES_AT_ONCE = 50_000;
/**
 * The limit on values in one payload. It is four times what a record of Kafka's default size can hold, and can take
 * over 100 MB when parsed.
 */
export const MAX_VALUES = 2_000_000;
/** Searching a bad payload, for its repeated key or its id, takes much longer than noticing that it is bad. */
const MAX_BYTES_TO_SEARCH = 2 * 1024 * 1024;

/** A payload of up to this size is quick to parse whatever it holds, and so need not be scanned first. */
const MAX_BYTES_UNSCANNED = 16 * 1024;

export type Reading =
  | { readonly content: unknown; readonly failure?: undefined }
  | { readonly content?: unknown; readonly failure: Failure };

/** Parsed, a value can take twenty times its bytes, so the large ones are parsed one after the other. */
const oneAtATime = pLimit(1);

/** Runs the steps that parse a value, which has this many values inside. */
export function parseInTurn<Result>(steps: Steps<Result>, values: number): Promise<Result> {
  return values > MAX_VALUES_AT_ONCE ? oneAtATime(() => inSlices(steps)) : inSlices(steps);
}

/** A record's key or value: the bytes that get stored, and what they say as JSON, parsed at most once. */
export class Payload {
  #decoded: Reading | (() => Reading) | undefined;

  private constructor(
    readonly bytes: Buffer,
    readonly maxDepth: number,
    private reading?: Reading,
  ) {}

  static unparsed(bytes: Buffer, maxDepth: number): Payload {
    return new Payload(bytes, maxDepth);
  }

  /** Makes a payload from a span of a larger text that has already been parsed as a whole. */
  static parsed(text: Buffer, span: Span, content: unknown): Payload {
    const bytes = compactBytes(text, span);
    const reading = countMembers(content) === span.members ? { content } : withRepeatedKey(bytes, content);
    return new Payload(bytes, Number.POSITIVE_INFINITY, reading);
  }

  /** Parses one event of a batch in steps. If the event cannot be parsed, its bytes stay just as they came. */
  static *parsing(bytes: Buffer, maxDepth: number): Steps<Payload> {
    const payload = new Payload(bytes, maxDepth);
    const span = payload.#scanOrFail();
    if (!span) return payload;
    yield;
    const reading = yield* payload.#parseInSteps(span);
    yield;
    return new Payload(reading.content === undefined ? bytes : compactBytes(bytes, span), maxDepth, reading);
  }

  /** Parses a large payload ahead of its use, taking turns with other work. Undefined if there is no need. */
  parseAhead(): Promise<void> | undefined {
    if (this.reading || this.bytes.length <= 2 * MAX_VALUES_AT_ONCE) return undefined;
    const span = this.#scanOrFail();
    if (!span) return undefined;
    return parseInTurn(this.#parseInSteps(span), span.values).then((reading) => {
      this.reading = reading;
    });
  }

  asJson(): Reading {
    this.reading ??= this.#parse();
    return this.reading;
  }

  /** The payload's content: decoded by its registry schema if a policy has found one, and otherwise parsed as JSON. */
  read(): Reading {
    if (typeof this.#decoded === 'function') this.#decoded = this.#decoded();
    return this.#decoded ?? this.asJson();
  }

  /** Sets how `read` decodes the payload. `decode` runs at most once, and only if something reads the content. */
  readWith(decode: () => Reading): void {
    this.#decoded = decode;
  }

  /** A string's text, or a number or boolean as it was written: no digit of a 64-bit id is lost. */
  textAt(path: readonly string[]): string | undefined {
    let value = this.asJson().content;
    // An event that cannot be parsed often still shows its id and its key, which tell its sender which event is meant.
    if (value === undefined)
      return this.bytes.length <= MAX_BYTES_TO_SEARCH ? scannedTextAt(this.bytes, path) : undefined;
    // No check for own properties is needed. An object inherits only functions and its prototype, and neither leads on
    // to a text, a number or a boolean.
    for (const key of path) value = isJsonObject(value) ? value[key] : undefined;
    return textOf(value, this.bytes, path);
  }

  #parse(): Reading {
    const { bytes } = this;
    const usual = bytes.length <= MAX_BYTES_UNSCANNED ? parseIfUsual(bytes, this.maxDepth) : undefined;
    if (usual !== undefined) return { content: usual };
    try {
      const span = this.#scan();
      if (span.values > MAX_VALUES_AT_ONCE) return atOnce(this.#parseInSteps(span));
      const content = parseJson(checkedUtf8ToString(bytes));
      return countMembers(content) === span.members ? { content } : withRepeatedKey(bytes, content);
    } catch (error) {
      return readingOfThrown(error);
    }
  }

  #scan(): Span {
    return scanValue(this.bytes, skipWhitespace(this.bytes, 0), this.maxDepth);
  }

  /** Gives undefined if the payload is too deep, and records that failure as the payload's reading. */
  #scanOrFail(): Span | undefined {
    try {
      return this.#scan();
    } catch (error) {
      this.reading = readingOfThrown(error);
      return undefined;
    }
  }

  *#parseInSteps(span: Span): Steps<Reading> {
    const { bytes } = this;
    try {
      checkUtf8(bytes);
      parseStretch(bytes, 0, span.start, '', '0');
      yield;
      const reading = yield* readSpan(bytes, span);
      parseStretch(bytes, span.end, bytes.length, '[]');
      return reading;
    } catch (error) {
      return readingOfThrown(error);
    }
  }
}

/**
 * Parses a span of a larger text, whose depth has been checked. Throws a JsonSyntaxError with the line and column in
 * the larger text.
 */
export function* readSpan(text: Buffer, { start, end, values, members }: Span): Steps<Reading> {
  if (values > MAX_VALUES) return tooLarge(`has more than ${MAX_VALUES} values`);
  try {
    const parsed = values > MAX_VALUES_AT_ONCE ? yield* parsePiecewise(text, start) : undefined;
    const content = parsed ? parsed.value : parseStretch(text, start, end);
    const isWhole = (parsed?.members ?? countMembers(content)) === members;
    return isWhole ? { content } : withRepeatedKey(text.subarray(start, end), content);
  } catch (error) {
    if (error instanceof TooManyKeysError) return tooLarge(error.message);
    throw error;
  }
}

function tooLarge(summary: string): Reading {
  return { failure: failure('tooLarge', summary) };
}

function readingOfThrown(error: unknown): Reading {
  if (error instanceof TooDeepError) return { failure: failure('tooDeep', error.message) };
  if (!(error instanceof EncodingError || error instanceof JsonSyntaxError)) throw error;
  return { failure: failure('invalidJson', `not JSON: ${error.message}`) };
}

/** Parsers disagree on which of two equal keys counts, so a consumer might read a value that was never checked. */
function withRepeatedKey(bytes: Buffer, content: unknown): Reading {
  const repeated = bytes.length <= MAX_BYTES_TO_SEARCH ? findRepeatedKey(bytes.toString()) : undefined;
  if (!repeated) return { content, failure: failure('repeatedKey', 'repeats a key') };
  const key = excerpt(repeated.key);
  const detail = { dataPath: formatDataPath(repeated.path), params: { key } };
  return { content, failure: failure('repeatedKey', `repeats the key ${JSON.stringify(key)}`, detail) };
}

function sourceAt(bytes: Buffer, path: readonly string[]): Buffer | undefined {
  const span = spanAt(bytes, path);
  return span && bytes.subarray(span.start, span.end);
}

/** What `textAt` gives, found without parsing the rest. */
export function scannedTextAt(bytes: Buffer, path: readonly string[]): string | undefined {
  const source = sourceAt(bytes, path);
  if (!source || isOpener(source[0])) return undefined;
  return textOf(tryParseJson(utf8ToString(source)), bytes, path);
}

/** Parsing may have rounded any number but a safe integer, so such a one is taken from the bytes at its path. */
function textOf(value: unknown, bytes: Buffer, path: readonly string[]): string | undefined {
  if (typeof value === 'string') return value;
  if (typeof value === 'boolean' || Number.isSafeInteger(value)) return String(value);
  return typeof value === 'number' ? sourceAt(bytes, path)?.toString('latin1') : undefined;
}
