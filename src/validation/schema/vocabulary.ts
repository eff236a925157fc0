import { isJsonObject } from '../json/values.ts';
import type { Draft } from './drafts.ts';

export interface KeywordInfo {
  /**
   * What the keyword's value holds: with `schemas`, one subschema or a list of them; with `namedSchemas`, an object of
   * them.
   */
  readonly holds?: 'schemas' | 'namedSchemas';
  /** True for a keyword that has no part in a verdict. */
  readonly isInert?: boolean;
  readonly since?: Draft;
  readonly until?: Draft;
}

const rows: [string, KeywordInfo][] = [
  ['$schema $comment title description default examples readOnly writeOnly deprecated', { isInert: true }],
  ['contentMediaType contentEncoding contentSchema', { isInert: true }],
  ['definitions $defs', { isInert: true, holds: 'namedSchemas' }],
  ['id', { isInert: true, until: 4 }],
  ['$id', { isInert: true, since: 6 }],
  ['$anchor $vocabulary', { isInert: true, since: 2019 }],
  ['$recursiveAnchor', { isInert: true, since: 2019, until: 2019 }],
  ['$dynamicAnchor', { isInert: true, since: 2020 }],

  ['$ref type enum format multipleOf minimum maximum exclusiveMinimum exclusiveMaximum', {}],
  ['minLength maxLength pattern minItems maxItems uniqueItems minProperties maxProperties required', {}],
  ['const', { since: 6 }],
  ['minContains maxContains dependentRequired', { since: 2019 }],
  ['$recursiveRef', { since: 2019, until: 2019 }],
  ['$dynamicRef', { since: 2020 }],

  ['allOf anyOf oneOf not items additionalProperties', { holds: 'schemas' }],
  ['properties patternProperties dependencies', { holds: 'namedSchemas' }],
  ['additionalItems', { holds: 'schemas', until: 2019 }],
  ['contains propertyNames', { holds: 'schemas', since: 6 }],
  ['if then else', { holds: 'schemas', since: 7 }],
  ['unevaluatedItems unevaluatedProperties', { holds: 'schemas', since: 2019 }],
  ['dependentSchemas', { holds: 'namedSchemas', since: 2019 }],
  ['prefixItems', { holds: 'schemas', since: 2020 }],

  // From ajv-keywords and ajv-formats, in every draft.
  ['typeof instanceof range exclusiveRange regexp uniqueItemProperties patternRequired prohibited', {}],
  ['allRequired anyRequired oneRequired deepRequired select', {}],
  ['formatMinimum formatMaximum formatExclusiveMinimum formatExclusiveMaximum', {}],
  ['selectDefault', { holds: 'schemas' }],
  ['deepProperties selectCases', { holds: 'namedSchemas' }],
];

export const KEYWORDS: ReadonlyMap<string, KeywordInfo> = new Map(
  rows.flatMap(([names, info]) => names.split(' ').map((name) => [name, info] as const)),
);

export function keywordIn(draft: Draft, name: string): KeywordInfo | undefined {
  const info = KEYWORDS.get(name);
  return info && draft >= (info.since ?? draft) && draft <= (info.until ?? draft) ? info : undefined;
}

/** What a deployment adds to the drafts. */
export interface Dialect {
  /** Keywords beyond the drafts and ajv-keywords. */
  readonly customKeywords: ReadonlySet<string>;
  assertsFormat(format: unknown, draft: Draft): boolean;
}

/**
 * Looks a keyword up. Undefined if the keyword has no part in a verdict, because it is an annotation or is unknown to
 * the draft.
 */
export function activeKeyword(draft: Draft, name: string, dialect: Dialect): KeywordInfo | undefined {
  const info = dialect.customKeywords.has(name) ? {} : keywordIn(draft, name);
  return info?.isInert ? undefined : info;
}

/** Before 2019-09, a `$ref` stands for its whole object, and whatever is beside it is ignored. */
export function isBareReference(draft: Draft, schema: Record<string, unknown>): boolean {
  return draft <= 7 && typeof schema.$ref === 'string';
}

/** A keyword's value with each subschema replaced. `path` leads from the keyword's value to the subschema. */
export function mapSubschemas(
  { holds }: KeywordInfo,
  value: unknown,
  replace: (subschema: unknown, path: (string | number)[]) => unknown,
): unknown {
  if (holds === 'schemas') {
    return Array.isArray(value) ? value.map((item, index) => replace(item, [index])) : replace(value, []);
  }
  if (holds !== 'namedSchemas' || !isJsonObject(value)) return value;
  // A list in this position is not a schema. It is the property names in `dependencies`.
  return Object.fromEntries(
    Object.entries(value).map(([name, item]) => [name, Array.isArray(item) ? item : replace(item, [name])]),
  );
}
