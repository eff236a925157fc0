import { type JsonObject, ownValue } from '../json/values.ts';
import type { Draft } from './drafts.ts';

/**
 * Rewrites one subschema's keywords for our Ajv, which speaks draft-07 plus later additions. Returns the
 * subschema, then any parts that have to be checked beside it.
 */
export function translate(keywords: JsonObject, draft: Draft): [JsonObject, ...JsonObject[]] {
  const { items, prefixItems, additionalItems, ...main } = keywords;
  const parts: JsonObject[] = [];

  // A tuple is checked as a separate part, because Ajv skips the keywords after a tuple when the array is shorter than
  // the tuple.
  if (prefixItems) parts.push({ items: prefixItems, additionalItems: items });
  else if (Array.isArray(items)) parts.push({ items, additionalItems });
  else if (items !== undefined) main.items = items;

  if (draft === 4) {
    moveExclusiveLimit(main, 'minimum', 'exclusiveMinimum');
    moveExclusiveLimit(main, 'maximum', 'exclusiveMaximum');
  }

  // Ajv refuses an empty `enum`, which later drafts allow, and which nothing matches.
  if (Array.isArray(main.enum) && main.enum.length === 0) {
    delete main.enum;
    parts.push({ not: {} });
  }

  // Ajv passes over a property of this name.
  const protoSchema = ownValue(main.properties, '__proto__');
  if (protoSchema !== undefined) {
    main.patternProperties = { ...(main.patternProperties as JsonObject), '^__proto__$': protoSchema };
  }

  // Only in 2020-12 do the items that `contains` matches count as evaluated.
  if (draft === 2020 && main.contains !== undefined) main.containsEvaluates = true;
  return [main, ...parts];
}

/** Draft-04 writes `minimum: 0, exclusiveMinimum: true` for today's `exclusiveMinimum: 0`. */
function moveExclusiveLimit(schema: JsonObject, limit: string, exclusive: string): void {
  const isExclusive = schema[exclusive] === true;
  delete schema[exclusive];
  if (!isExclusive) return;
  schema[exclusive] = schema[limit];
  delete schema[limit];
}
