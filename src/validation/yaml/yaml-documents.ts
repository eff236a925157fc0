/** Reads YAML that a person wrote. No message quotes the text, which may hold passwords. */
import {
  Composer,
  type Document,
  isMap,
  isNode,
  isScalar,
  isSeq,
  LineCounter,
  Parser,
  Scalar,
  visit,
  type YAMLError,
} from 'yaml';
import { toUtf8 } from '../json/encoding.ts';
import { CODE_FENCE, nameOfOddCharacter, ODD_SPACE } from '../odd-characters.ts';

export class YamlSyntaxError extends Error {
  constructor(
    readonly problem: string,
    readonly line: number,
  ) {
    super(`not valid YAML at line ${line}: ${problem}`);
  }
}

export interface YamlDocument {
  readonly document: Document;
  /** The line of the field at `path`, or of its nearest ancestor if it is missing. */
  lineAt(path: readonly PropertyKey[]): number;
}

/** An odd space where YAML needs a plain one: in the indentation, or after a dash or a key's colon. */
const MISPLACED_ODD_SPACE = new RegExp(`(?<=^[ -]{0,200}(?:[\\w$.-]{1,200}:)?)${ODD_SPACE.source}`, 'gm');
const RESOURCE_FIELD = /^(apiVersion|kind|metadata|spec|\$schema)\s*:/;
const INDENTATION = 'check the indentation of this line and the next';
const HINTS: Partial<Record<YAMLError['code'], string>> = {
  BAD_INDENT: INDENTATION,
  MULTILINE_IMPLICIT_KEY: `${INDENTATION}, and that a space follows each colon`,
  BLOCK_AS_IMPLICIT_KEY: `${INDENTATION}, and put a value that holds ": " in quotes`,
};

/** Throws a YamlSyntaxError or an EncodingError. */
export function* yamlDocumentsIn(bytes: Buffer): Generator<YamlDocument> {
  const text = toUtf8(bytes).toString().replace(/\r\n?/g, '\n');
  const lineCounter = new LineCounter();
  const lineOf = (offset: number): number => lineCounter.linePos(offset).line;
  const oddSpaces = ODD_SPACE.test(text)
    ? [...text.matchAll(MISPLACED_ODD_SPACE)].map(({ index }) => index)
    : [];

  // The Composer is used directly, because the library's simpler functions add the lines around a mistake to its
  // message.
  for (const document of new Composer({ merge: true }).compose(
    new Parser(lineCounter.addNewLine).parse(text),
  )) {
    const [error] = [...document.errors, ...document.warnings];
    const oddSpace = firstOutsideText(oddSpaces, document, error !== undefined);
    if (oddSpace !== undefined)
      throw new YamlSyntaxError(
        `${nameOfOddCharacter(text.charAt(oddSpace))} stands where a plain space belongs`,
        lineOf(oddSpace),
      );
    if (error) throw new YamlSyntaxError(problemOf(error, text), lineOf(error.pos[0]));
    yield { document, lineAt: (path) => lineOf(offsetAt(document.contents, path)) };
  }
}

/**
 * The first of these offsets that is not inside quotes or a block of text. There, an odd space is a character like any
 * other.
 */
function firstOutsideText(
  offsets: readonly number[],
  document: Document.Parsed,
  isBroken: boolean,
): number | undefined {
  const [start, , end] = document.range;
  const own = offsets.filter((offset) => offset >= start && (isBroken || offset < end));
  if (own.length === 0) return undefined;
  let next = 0;
  visit(document, {
    Scalar(_, { type, range }) {
      if (type === Scalar.PLAIN || !range) return;
      while ((own[next] ?? -1) >= range[0] && (own[next] as number) < range[1]) next++;
    },
  });
  return own[next];
}

function problemOf({ code, message, pos: [offset] }: YAMLError, text: string): string {
  if (text.startsWith('```', offset)) return CODE_FENCE;
  if (code === 'DUPLICATE_KEY') {
    const beginsAnother = text[offset - 1] === '\n' && RESOURCE_FIELD.test(text.slice(offset, offset + 20));
    if (beginsAnother)
      return `${message}; if another document begins here, put a line with the separator --- before it`;
  }
  return [withoutQuotedText(message), HINTS[code]].filter(Boolean).join('; ');
}

/**
 * Cuts the quoted text off the library's message. An unquoted password that begins with `!` or `*` is read as a tag or
 * an alias, and the message would show it.
 */
export function withoutQuotedText(message: string): string {
  return message.replace(/^((?:Unresolved|Could not resolve|Unexpected|Block scalar header)[^:]*):.*/s, '$1');
}

function offsetAt(root: unknown, path: readonly PropertyKey[]): number {
  let node = root;
  let marker = root;
  for (const step of path) {
    const pair = isMap(node)
      ? node.items.find(({ key }) => isScalar(key) && String(key.value) === step)
      : undefined;
    node = isSeq(node) ? node.items[Number(step)] : pair?.value;
    marker = pair?.key ?? node ?? marker;
  }
  return (isNode(marker) && marker.range?.[0]) || 0;
}
