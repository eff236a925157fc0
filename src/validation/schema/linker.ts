import { hash } from 'node:crypto';
import { isJsonObject, type JsonObject } from '../json/values.ts';
import type { Located, SchemaIndex } from './schema-index.ts';
import { translate } from './translate.ts';
import { activeKeyword, type Dialect, isBareReference, mapSubschemas } from './vocabulary.ts';

type Origin = Pick<Located, 'file' | 'pointer' | 'draft'>;

/**
 * A schema together with all that it refers to. It holds on to no other part of its folder, so it can outlive the
 * snapshot that it was made for.
 */
export interface LinkedSchema {
  readonly file: string;
  /** The self-contained schema, in the one dialect that our Ajv speaks. Every `$ref` points into its `definitions`. */
  readonly schema: JsonObject;
  /** Where each of its subschemas was written. */
  readonly origins: ReadonlyMap<unknown, Origin>;
  readonly isRecursive: boolean;
}

/** The outermost holder of each dynamic anchor on the way to a subschema. */
type DynamicScope = ReadonlyMap<string, Located>;

export const DEFINITIONS = '#/definitions/';
const FORMAT_KEYWORD = /^format((Exclusive)?(Minimum|Maximum))?$/;
const REFERENCE_KEYWORDS = new Set(['$ref', '$recursiveRef', '$dynamicRef']);

/**
 * Gathers a schema and all that it refers to into one document, each part read by the rules of its own draft.
 * So a folder can mix drafts. Dynamic references are settled here too, by linking a target once per scope.
 */
export function link(root: Located, index: SchemaIndex, dialect: Dialect): LinkedSchema {
  const definitions: unknown[] = [];
  const numbers = new Map<string, number>();
  const origins = new Map<unknown, Origin>();
  let isRecursive = false;

  function linkSchema(place: Located, outerScope: DynamicScope): unknown {
    const { schema, file, pointer, draft } = place;
    if (!isJsonObject(schema)) return schema;
    const scope = new Map([...place.resource.dynamicAnchors, ...outerScope]);
    const keywords: JsonObject = {};
    const references: JsonObject[] = [];

    for (const name of isBareReference(draft, schema) ? ['$ref'] : Object.keys(schema)) {
      const info = activeKeyword(draft, name, dialect);
      if (!info) continue;
      if (FORMAT_KEYWORD.test(name) && !dialect.assertsFormat(schema.format, draft)) continue;
      if (REFERENCE_KEYWORDS.has(name)) {
        references.push({ $ref: define(resolve(name, String(schema[name]), place, scope), scope) });
      } else {
        keywords[name] = mapSubschemas(info, schema[name], (subschema, path) =>
          linkSchema(index.child(place, subschema, [name, ...path]), scope),
        );
      }
    }

    const [main, ...parts] = translate(keywords, draft);
    for (const part of [main, ...parts]) origins.set(part, { file, pointer, draft });
    const allOf = [...references, ...((main.allOf as unknown[] | undefined) ?? []), ...parts];
    return allOf.length > 0 ? Object.assign(main, { allOf }) : main;
  }

  function resolve(keyword: string, reference: string, from: Located, scope: DynamicScope): Located {
    const target = index.resolve(reference, from);
    const anchor = reference.split('#')[1] ?? '';
    const isDynamic = keyword !== '$ref' && target.resource.dynamicAnchors.get(anchor) === target;
    return (isDynamic && scope.get(anchor)) || target;
  }

  function define(target: Located, scope: DynamicScope): string {
    const identity = [target, ...scope.values()].map(({ file, pointer }) => `${file}#${pointer}`);
    const key = JSON.stringify([identity[0], identity.slice(1).sort()]);
    let number = numbers.get(key);
    if (number === undefined) {
      number = definitions.push(undefined) - 1;
      numbers.set(key, number);
      definitions[number] = linkSchema(target, scope);
    } else if (definitions[number] === undefined) {
      isRecursive = true;
    }
    return DEFINITIONS + number;
  }

  const allOf = [linkSchema(root, new Map())];
  return { file: root.file, schema: { allOf, definitions: { ...definitions } }, origins, isRecursive };
}

/** Equal for schemas that give the same verdicts and the same errors. */
export function fingerprintOf({ schema, origins }: LinkedSchema): string {
  return hash('sha256', JSON.stringify([schema, ...origins.values()]), 'base64');
}
