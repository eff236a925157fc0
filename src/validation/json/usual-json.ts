import { checkedUtf8ToString } from './encoding.ts';
import { Byte, scanValue, skipWhitespace } from './scan.ts';
import type { JsonObject } from './values.ts';

/**
 * Parses JSON that has nothing wrong with it, mostly without the scan of every byte that would otherwise come first.
 * Gives undefined if the text is damaged, nested too deeply or repeats a key. The caller then has to find out which.
 */
export function parseIfUsual(bytes: Buffer, maxDepth: number): unknown {
  try {
    const text = checkedUtf8ToString(bytes);
    const value: unknown = JSON.parse(text);
    const members = countMembersWithin(value, maxDepth);
    // A parsed value has fewer members than its text exactly when a key is repeated.
    const isWhole =
      members === countPossibleMembers(text) ||
      members === scanValue(bytes, skipWhitespace(bytes, 0), maxDepth).members;
    return isWhole ? value : undefined;
  } catch {
    return undefined;
  }
}

/** Counts the object members in a value. Gives Infinity if the value is nested deeper than `levels`. */
function countMembersWithin(value: unknown, levels: number): number {
  if (typeof value !== 'object' || value === null) return 0;
  if (levels === 0) return Number.POSITIVE_INFINITY;
  let count = 0;
  if (Array.isArray(value)) for (const item of value) count += countMembersWithin(item, levels - 1);
  else for (const key in value) count += 1 + countMembersWithin((value as JsonObject)[key], levels - 1);
  return count;
}

/**
 * Counts the colons that follow a quote or white space, as every member's colon does. A colon inside a string can too,
 * so the count is an upper bound.
 */
function countPossibleMembers(text: string): number {
  let count = 0;
  for (let at = text.indexOf(':'); at >= 0; at = text.indexOf(':', at + 1)) {
    const before = text.charCodeAt(at - 1);
    if (before === Byte.QUOTE || before <= Byte.SPACE) count++;
  }
  return count;
}
