/**
 * `unevaluatedProperties` and `unevaluatedItems`. Ajv's own give wrong verdicts beside `contains`, beside an
 * `if` with no branches, and below `anyOf`; and they slow down every schema, used or not.
 */
import { _, type CodeKeywordDefinition, type KeywordCxt, str } from 'ajv';
import { Type } from 'ajv/dist/compile/util.js';
import { isJsonObject, type JsonObject } from '../../json/values.ts';
import { compilePattern, type Pattern } from '../../patterns/pattern.ts';
import { DEFINITIONS } from '../linker.ts';

type Key = string | number;
type Container = JsonObject | unknown[];

/** Works out which of a value's keys a linked schema has looked at. */
class Evaluation {
  readonly #validators = new Map<unknown, (data: unknown) => boolean>();
  readonly #patterns = new Map<string, Pattern>();

  constructor(
    private readonly ajv: KeywordCxt['it']['self'],
    private readonly definitions: JsonObject,
  ) {}

  remainingKeys(schema: JsonObject, data: Container): Key[] {
    const remaining = new Set<Key>(Array.isArray(data) ? data.keys() : Object.keys(data));
    this.#strikeOff(
      { ...schema, unevaluatedItems: undefined, unevaluatedProperties: undefined },
      data,
      remaining,
    );
    return [...remaining];
  }

  #strikeOff(schema: unknown, data: Container, remaining: Set<Key>): void {
    if (!isJsonObject(schema)) return;
    for (const key of remaining) {
      const isEvaluated = Array.isArray(data)
        ? this.#evaluatesItem(schema, key as number, data[key as number])
        : this.#evaluatesProperty(schema, key as string);
      if (isEvaluated) remaining.delete(key);
    }
    if (remaining.size === 0) return;
    for (const subschema of this.#appliedInPlace(schema, data)) this.#strikeOff(subschema, data, remaining);
  }

  #evaluatesItem(schema: JsonObject, index: number, item: unknown): boolean {
    const { items, additionalItems, unevaluatedItems, contains, containsEvaluates } = schema;
    if (Array.isArray(items) ? index < items.length : items !== undefined) return true;
    if (additionalItems !== undefined || unevaluatedItems !== undefined) return true;
    return containsEvaluates === true && this.#isValid(contains, item);
  }

  #evaluatesProperty(schema: JsonObject, name: string): boolean {
    if (schema.additionalProperties !== undefined || schema.unevaluatedProperties !== undefined) return true;
    if (Object.hasOwn(schema.properties ?? {}, name)) return true;
    return Object.keys(schema.patternProperties ?? {}).some((source) => {
      if (!this.#patterns.has(source)) this.#patterns.set(source, compilePattern(source));
      return this.#patterns.get(source)?.test(name);
    });
  }

  /**
   * The subschemas that apply to this same value. Those that must hold are not checked here, because if one fails, so
   * does the whole schema.
   */
  #appliedInPlace(schema: JsonObject, data: Container): unknown[] {
    const list = (value: unknown): unknown[] => (Array.isArray(value) ? value : []);
    const dependents = Object.entries({
      ...(schema.dependencies as JsonObject),
      ...(schema.dependentSchemas as JsonObject),
    });
    const branches =
      schema.if === undefined
        ? []
        : this.#isValid(schema.if, data)
          ? [schema.if, schema.then]
          : [schema.else];
    return [
      typeof schema.$ref === 'string' && this.definitions[schema.$ref.slice(DEFINITIONS.length)],
      ...list(schema.allOf),
      ...[...list(schema.anyOf), ...list(schema.oneOf)].filter((branch) => this.#isValid(branch, data)),
      ...branches,
      ...dependents
        .filter(([name]) => isJsonObject(data) && Object.hasOwn(data, name))
        .map(([, dependent]) => dependent),
    ];
  }

  #isValid(schema: unknown, data: unknown): boolean {
    let validate = this.#validators.get(schema);
    if (!validate) {
      validate = rememberVerdicts(this.ajv.compile({ allOf: [schema], definitions: this.definitions }));
      this.#validators.set(schema, validate);
    }
    return validate(data);
  }
}

/**
 * Caches verdicts by object. Otherwise a recursive schema would check each level twice as often as the level above it.
 */
function rememberVerdicts(validate: (data: unknown) => boolean): (data: unknown) => boolean {
  const verdicts = new WeakMap<object, boolean>();
  return (data) => {
    if (typeof data !== 'object' || data === null) return validate(data);
    if (!verdicts.has(data)) verdicts.set(data, validate(data));
    return verdicts.get(data) as boolean;
  };
}

const evaluations = new WeakMap<JsonObject, Evaluation>();

function unevaluated(
  keyword: string,
  type: 'object' | 'array',
  param: string,
  noun: string,
): CodeKeywordDefinition {
  return {
    keyword,
    type,
    schemaType: ['boolean', 'object'],
    error: {
      message: () => str`must NOT have unevaluated ${noun}`,
      params: ({ params }) => _`{[${param}]: ${params.key}}`,
    },
    code(cxt) {
      const { gen, data, it, parentSchema } = cxt;
      const { definitions } = it.schemaEnv.root.schema as { definitions: JsonObject };
      const evaluation = evaluations.get(definitions) ?? new Evaluation(it.self, definitions);
      evaluations.set(definitions, evaluation);
      const remainingKeys = gen.scopeValue('keyword', {
        ref: (value: Container) => evaluation.remainingKeys(parentSchema, value),
      });

      const valid = gen.var('valid', true);
      gen.forOf('key', _`${remainingKeys}(${data})`, (key) => {
        if (cxt.schema === false) {
          cxt.error(false, { key });
          gen.assign(valid, false);
        } else {
          cxt.subschema(
            { keyword, dataProp: key, dataPropType: type === 'array' ? Type.Num : Type.Str },
            valid,
          );
        }
        if (!it.allErrors) gen.if(_`!${valid}`, () => gen.break());
      });
      cxt.ok(valid);
    },
  };
}

export const unevaluatedKeywords = [
  unevaluated('unevaluatedProperties', 'object', 'unevaluatedProperty', 'properties'),
  unevaluated('unevaluatedItems', 'array', 'unevaluatedItem', 'items'),
];
