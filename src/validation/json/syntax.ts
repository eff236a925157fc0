/**
 * Finds what `JSON.parse` cannot tell: where errors and values are in the text. This is slow, so clean input never
 * comes here.
 */
import { type JSONPath, printParseErrorCode, visit } from 'jsonc-parser';
import { CODE_FENCE, nameOfOddCharacter } from '../odd-characters.ts';
import { Byte, scanItems, scanMembers, scanValue, skipWhitespace } from './scan.ts';

export class JsonSyntaxError extends Error {
  constructor(
    readonly problem: string,
    readonly line: number,
    readonly column: number,
  ) {
    super(`${problem} at line ${line}, column ${column}`);
  }
}

export const TRAILING_TEXT = 'more text after the end of the JSON';

const PROBLEMS: Record<string, string> = {
  InvalidNumberFormat: 'malformed number',
  UnexpectedEndOfNumber: 'malformed number',
  PropertyNameExpected: 'expected a key in double quotes',
  ValueExpected: 'expected a value',
  ColonExpected: 'expected ":"',
  CommaExpected: 'expected ","',
  CloseBraceExpected: 'expected "}"',
  CloseBracketExpected: 'expected "]"',
  EndOfFileExpected: TRAILING_TEXT,
  InvalidCommentToken: 'JSON allows no comments',
  UnexpectedEndOfComment: 'JSON allows no comments',
  UnexpectedEndOfString: 'unterminated string',
  InvalidUnicode: 'malformed \\u escape',
  InvalidEscapeCharacter: 'unknown escape in a string',
  InvalidCharacter: 'unescaped control character in a string',
};

/**
 * Words that other languages write where JSON has none. A message may quote only these, since any other text could be a
 * secret.
 */
const FOREIGN_WORD = /^(-?Infinity|NaN|undefined|None|True|False|NULL|nil)\b/;
const MAX_TOKEN_LENGTH = 100;

/** Parses a text as JSON. Undefined if there is no text, or if the text is not JSON. */
export function tryParseJson(text: string | undefined): unknown {
  try {
    return text === undefined ? undefined : JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** `JSON.parse` with an error that says where, and never quotes the text, which may hold secrets. */
export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw locateSyntaxError(text);
  }
}

/**
 * Parses a stretch of a larger text, with `before` and `after` put around it to make it a whole JSON value. An error
 * has its line and column in the larger text.
 */
export function parseStretch(text: Buffer, start: number, end: number, before = '', after = ''): unknown {
  try {
    return parseJson(before + text.toString('utf8', start, end) + after);
  } catch (error) {
    const { problem, line, column } = error as JsonSyntaxError;
    const lineStart = start === 0 ? 0 : text.lastIndexOf(Byte.NEWLINE, start - 1) + 1;
    const shift = line === 1 ? text.toString('utf8', lineStart, start).length - before.length : 0;
    throw new JsonSyntaxError(problem, lineOf(text, start) + line - 1, column + shift);
  }
}

function locateSyntaxError(text: string): JsonSyntaxError {
  const onError = (code: number, offset: number, _length: number, line: number, column: number): never => {
    throw new JsonSyntaxError(problemAt(text, offset, printParseErrorCode(code)), line + 1, column + 1);
  };
  try {
    visit(text, { onError }, { disallowComments: true });
  } catch (error) {
    if (error instanceof JsonSyntaxError) return error;
  }
  return new JsonSyntaxError('malformed JSON', 1, 1);
}

function problemAt(text: string, offset: number, code: string): string {
  const before = text.slice(0, offset).trimEnd();
  const next = text.charAt(offset);
  if (next === '') return before === '' ? 'it is empty' : 'the JSON ends too early';
  if (before.endsWith(',') && (next === '}' || next === ']')) return `a trailing comma before the "${next}"`;
  if (code !== 'InvalidSymbol') return PROBLEMS[code] ?? 'unexpected character';

  const token = /^[^ \t\r\n,:"{}[\]]*/.exec(text.slice(offset, offset + MAX_TOKEN_LENGTH))?.[0] ?? '';
  const odd = [...token].map(nameOfOddCharacter).find(Boolean);
  if (odd) return odd;
  if (token.startsWith('```')) return CODE_FENCE;
  if (next === "'") return 'JSON needs double quotes, but there is a single one';
  const [word] = FOREIGN_WORD.exec(text.slice(offset, offset + MAX_TOKEN_LENGTH)) ?? [];
  if (word) return `JSON has no value ${word}`;
  const isKey = /[{,]$/.test(before) && text.charAt(offset + token.length) === ':';
  return isKey ? 'expected a key in double quotes' : 'unexpected character';
}

export interface RepeatedKey {
  /** The path of the object that repeats the key. */
  readonly path: JSONPath;
  readonly key: string;
  readonly line: number;
}

/** The first key in valid JSON that its object already has, however either is escaped. */
export function findRepeatedKey(text: string): RepeatedKey | undefined {
  const openObjects: Set<string>[] = [];
  let repeated: RepeatedKey | undefined;
  visit(text, {
    onObjectBegin: () => void openObjects.push(new Set()),
    onObjectEnd: () => void openObjects.pop(),
    onObjectProperty(key, _offset, _length, line, _column, path) {
      const keys = openObjects.at(-1);
      if (keys?.has(key)) repeated ??= { path: path(), key, line: line + 1 };
      keys?.add(key);
    },
  });
  return repeated;
}

/** The line of the value at `path` in valid JSON, or of its nearest ancestor that exists. */
export function lineAt(json: Buffer, path: readonly PropertyKey[]): number {
  let start = skipWhitespace(json, 0);
  for (const step of path) {
    let found = -1;
    let index = 0;
    // Once the step is found, `look` returns the end of the text, which stops the walk.
    const look = (name: string | number, valueStart: number): number => {
      if (String(name) !== String(step)) return scanValue(json, valueStart, Number.POSITIVE_INFINITY).end;
      found = valueStart;
      return json.length;
    };
    if (json[start] === Byte.OPEN_BRACE) scanMembers(json, start, look);
    else if (json[start] === Byte.OPEN_BRACKET)
      scanItems(json, start, (itemStart) => look(index++, itemStart));
    if (found < 0) break;
    start = found;
  }
  return lineOf(json, start);
}

export function lineOf(text: Buffer, offset: number): number {
  let line = 1;
  for (let at = 0; at < offset; at++) if (text[at] === Byte.NEWLINE) line++;
  return line;
}
