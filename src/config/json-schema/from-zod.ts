import { z } from 'zod';
import { isJsonObject, type JsonObject } from '../../validation/json/values.ts';

/** The gateway fills in `${VAR}` before it checks a value, so an editor has to let any text with one pass. */
export const WITH_VARIABLE = { type: 'string', pattern: '\\$\\{' };

/**
 * The JSON Schema of what a zod schema takes as input. A zod schema that converts its input first says in the metadata
 * `alsoAccepts` which other forms it takes. Checks that need code, such as `refine`, are left to the gateway.
 */
export function fromZod(schema: z.ZodType, descriptions: Readonly<Record<string, string>> = {}): JsonObject {
  const { $schema: _draft, ...converted } = z.toJSONSchema(schema, { io: 'input', target: 'draft-07' });
  const result = widened(converted) as JsonObject;
  const described = Object.entries(descriptions).map(([field, description]) => [
    field,
    { ...propertiesOf(result)[field], description },
  ]);
  return described.length > 0 ? withProperties(result, Object.fromEntries(described)) : result;
}

export function propertiesOf({ properties = {} }: JsonObject): Record<string, JsonObject> {
  return properties as Record<string, JsonObject>;
}

/**
 * Replaces the schemas of fields that the zod schema leaves open because a later step reads them. The fields keep their
 * descriptions.
 */
export function withProperties(schema: JsonObject, changes: Record<string, JsonObject>): JsonObject {
  const properties = { ...propertiesOf(schema) };
  for (const [field, change] of Object.entries(changes))
    properties[field] = { description: properties[field]?.description, ...change };
  return { ...schema, properties };
}

function widened(schema: unknown): unknown {
  if (!isJsonObject(schema)) return schema;
  const { alsoAccepts, default: usual, oneOf, ...own } = schema;
  // `oneOf` becomes `anyOf`, since an object with a variable in place of its `type` fits several branches.
  const branches = (oneOf ?? own.anyOf) as unknown[] | undefined;
  if (branches) own.anyOf = branches.map(widened);
  for (const keyword of ['items', 'additionalProperties'])
    if (keyword in own) own[keyword] = widened(own[keyword]);
  if (own.properties) {
    const fields = Object.entries(propertiesOf(own)).map(([field, each]) => [field, widened(each)] as const);
    const otherSpelling = fields.flatMap(([field, each]) =>
      field === 'vCluster' ? [['vcluster', each] as const] : [],
    );
    own.properties = Object.fromEntries([...fields, ...otherSpelling]);
  }

  const isPicky = alsoAccepts !== undefined || ['pattern', 'enum', 'const'].some((keyword) => keyword in own);
  const others = [alsoAccepts ?? [], isPicky ? WITH_VARIABLE : []].flat();
  return {
    ...(others.length > 0 ? { anyOf: [own, ...others] } : own),
    ...(usual !== undefined && { default: usual }),
  };
}
