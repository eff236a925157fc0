/** Stand-ins for keywords whose Ajv versions give wrong verdicts, or can be made to run for minutes. */

import { isJsonObject, type JsonObject, ownValue } from '../../json/values.ts';
import { compilePattern } from '../../patterns/pattern.ts';
import { isMultipleOf } from '../decimal.ts';
import { checkKeyword } from './check.ts';

const multipleOf = checkKeyword({ keyword: 'multipleOf', type: 'number' }, (divisor: number) => {
  const isMultiple = isMultipleOf(divisor);
  return (value: number) => (isMultiple(value) ? undefined : `must be multiple of ${divisor}`);
});

const uniqueItems = checkKeyword({ keyword: 'uniqueItems', type: 'array' }, (isOn: boolean) => {
  if (!isOn) return undefined;
  return (items: unknown[]) => {
    const pair = findEqualPair(items);
    return pair && `must NOT have duplicate items (items ## ${pair[0]} and ${pair[1]} are identical)`;
  };
});

const NAMES = { type: 'array', items: { type: 'string' } };

const uniqueItemProperties = checkKeyword(
  { keyword: 'uniqueItemProperties', type: 'array', metaSchema: NAMES },
  (names: string[]) => (items: unknown[]) => {
    const objects = items.filter(isJsonObject);
    const repeated = names.find((name) => findEqualPair(objects.map((item) => ownValue(item, name))));
    return repeated === undefined ? undefined : `must NOT have two items with the same '${repeated}'`;
  },
);

/** Finds two equal items in one pass. Ajv's own keyword compares every item with every other. */
function findEqualPair(items: readonly unknown[]): [number, number] | undefined {
  const positions = new Map<unknown, number>();
  for (const [position, item] of items.entries()) {
    const identity = typeof item === 'number' ? item : canonicalJson(item);
    const earlier = positions.get(identity);
    if (earlier !== undefined) return [earlier, position];
    positions.set(identity, position);
  }
  return undefined;
}

function canonicalJson(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(canonicalJson)}]`;
  if (!isJsonObject(value)) return typeof value === 'string' ? JSON.stringify(value) : String(value);
  const keys = Object.keys(value).sort();
  return `{${keys.map((key) => `${JSON.stringify(key)}:${canonicalJson(value[key])}`)}}`;
}

const regexp = checkKeyword(
  { keyword: 'regexp', type: 'string', schemaType: ['string', 'object'] },
  (setting: string | { pattern?: string; flags?: string }) => {
    const { pattern: source, flags } =
      typeof setting === 'string'
        ? (/^\/(?<pattern>.*)\/(?<flags>\w*)$/s.exec(setting)?.groups ?? {})
        : setting;
    if (typeof source !== 'string' || /[^gimsu]/.test(flags ?? '')) {
      throw new Error(
        'regexp must be "/pattern/flags" or {pattern, flags}, with flags among g, i, m, s and u',
      );
    }
    const pattern = compilePattern(source, flags?.replace('g', ''));
    return (text: string) => (pattern.test(text) ? undefined : `must match ${pattern}`);
  },
);

const patternRequired = checkKeyword(
  { keyword: 'patternRequired', type: 'object', metaSchema: NAMES },
  (sources: string[]) => {
    const patterns = sources.map((source) => compilePattern(source));
    return (object: JsonObject) => {
      const missing = patterns.find((pattern) => !Object.keys(object).some((key) => pattern.test(key)));
      return missing && `must have a property matching ${missing}`;
    };
  },
);

export const correctedKeywords = [multipleOf, uniqueItems, uniqueItemProperties, regexp, patternRequired];
