/** What `JSON.parse` cannot tell: where things are in the text. Slow, and so kept off the path of clean input. */
import { findNodeAtLocation, type JSONPath, parseTree, printParseErrorCode, visit } from 'jsonc-parser';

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

/** `JSON.parse` with an error that says where, and never quotes the text, which may hold secrets. */
export function parseJson(text: string, firstLine = 1): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw locateSyntaxError(text, firstLine);
  }
}

function locateSyntaxError(text: string, firstLine: number): JsonSyntaxError {
  const onError = (code: number, offset: number, _length: number, line: number, column: number): never => {
    const problem = offset >= text.length ? 'the JSON ends too early' : PROBLEMS[printParseErrorCode(code)];
    throw new JsonSyntaxError(problem ?? 'unexpected character', firstLine + line, column + 1);
  };
  try {
    visit(text, { onError }, { disallowComments: true });
  } catch (error) {
    if (error instanceof JsonSyntaxError) return error;
  }
  return new JsonSyntaxError('malformed JSON', firstLine, 1);
}

export interface RepeatedKey {
  /** Of the object that repeats it. */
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

/** The line of the value at `path`, or of its nearest ancestor that exists. */
export function lineAt(text: string, path: readonly PropertyKey[]): number {
  let node = parseTree(text);
  for (const step of path) {
    const child = node && findNodeAtLocation(node, [node.type === 'array' ? Number(step) : String(step)]);
    if (!child) break;
    node = child;
  }
  return text.slice(0, node?.offset ?? 0).split('\n').length;
}
