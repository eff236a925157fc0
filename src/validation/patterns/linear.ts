import type { AST } from '@eslint-community/regexpp';
import { RE2JS } from 're2js';

class UntranslatableError extends Error {}

/**
 * Translates a pattern for RE2, whose time grows in line with the input. Undefined if the pattern needs what RE2 lacks:
 * lookaround, backreferences, or a count over 1,000.
 */
export function toLinearEngine(pattern: AST.Pattern, flags: string): RE2JS | undefined {
  try {
    return RE2JS.compile(printAlternatives(pattern.alternatives, flags));
  } catch {
    return undefined;
  }
}

function printAlternatives(alternatives: readonly AST.Alternative[], flags: string): string {
  return alternatives.map(({ elements }) => elements.map((node) => print(node, flags)).join('')).join('|');
}

function print(node: AST.Element, flags: string): string {
  switch (node.type) {
    case 'Group':
    case 'CapturingGroup':
      if (node.type === 'Group' && node.modifiers) throw new UntranslatableError();
      return `(?:${printAlternatives(node.alternatives, flags)})`;
    case 'Quantifier':
      return `${print(node.element, flags)}{${node.min},${Number.isFinite(node.max) ? node.max : ''}}`;
    case 'Assertion':
      if ('alternatives' in node || flags.includes('m')) throw new UntranslatableError();
      return node.raw;
    case 'Backreference':
      throw new UntranslatableError();
    case 'Character':
      if (!flags.includes('i')) return escapeCodePoint(node.value);
      return printSet(
        node.value > 0xffff ? node.raw : `\\u${node.value.toString(16).padStart(4, '0')}`,
        flags,
      );
    default:
      return printSet(node.raw, flags);
  }
}

/**
 * All code points, in three ranges. The ranges are cut so that no high surrogate is followed by a low one, which would
 * read as one character.
 */
const PLANES = [
  [0, 0xdbff],
  [0xdc00, 0xffff],
  [0x10000, 0x10ffff],
] as const;

const printedSets = new Map<string, string>();
let allCharacters: WeakRef<string[]> | undefined;

/**
 * Lists the exact characters that JavaScript matches for a set, by trying every character. The two dialects disagree on
 * `.`, `\s`, `\p` and case.
 */
function printSet(source: string, flags: string): string {
  const matcher = new RegExp(`(?:${source}){1,4096}`, `${flags}g`);
  let printed = printedSets.get(String(matcher));
  if (printed === undefined) {
    const runs = everyCharacter().flatMap((text) => text.match(matcher) ?? []);
    printed = runs.length > 0 ? `[${runs.map(printRange).join('')}]` : '[^\\x{0}-\\x{10ffff}]';
    printedSets.set(String(matcher), printed);
  }
  return printed;
}

function printRange(run: string): string {
  const last = [...run.slice(-2)].at(-1) as string;
  return `${escapeCodePoint(run.codePointAt(0) as number)}-${escapeCodePoint(last.codePointAt(0) as number)}`;
}

function everyCharacter(): string[] {
  const texts = allCharacters?.deref() ?? PLANES.map(([first, last]) => charactersBetween(first, last));
  allCharacters = new WeakRef(texts);
  return texts;
}

function charactersBetween(first: number, last: number): string {
  const units = new DataView(new ArrayBuffer(4 * (last - first + 1)));
  let length = 0;
  for (let codePoint = first; codePoint <= last; codePoint++) {
    const isPair = codePoint > 0xffff;
    if (isPair) units.setUint16(2 * length++, 0xd7c0 + (codePoint >> 10), true);
    units.setUint16(2 * length++, isPair ? 0xdc00 + (codePoint & 0x3ff) : codePoint, true);
  }
  return Buffer.from(units.buffer, 0, 2 * length).toString('utf16le');
}

function escapeCodePoint(codePoint: number): string {
  return `\\x{${codePoint.toString(16)}}`;
}
