import type { Ajv, ErrorObject, KeywordDefinition, ValidateFunction } from 'ajv';
import {
  excerpt,
  type Failure,
  failureOfThrown,
  formatDataPath,
  MAX_ERRORS,
  mismatch,
  type Violation,
} from '../failure.ts';
import { ownValue, splitPointer } from '../json/values.ts';
import { runBounded } from '../patterns/watchdog.ts';
import { createAjv } from './ajv.ts';
import type { LinkedSchema } from './linker.ts';

/** `size` is the length of the value's JSON. Never throws: what cannot be checked fails. */
export type Validator = (data: unknown, size: number) => Failure | undefined;

/** Listing every error takes memory in line with their number, so large values get only their first. */
const MAX_SIZE_FOR_ALL_ERRORS = 16 * 1024;

const INHERITED_NAME = new RegExp(Object.getOwnPropertyNames(Object.prototype).join('|'));

export class SchemaCompiler {
  readonly #ajvs = new Map<string, Ajv>();

  constructor(private readonly keywords: readonly KeywordDefinition[]) {}

  compile(linked: LinkedSchema): Validator {
    const quick = this.#compile(linked, false);
    let thorough: ValidateFunction | undefined;

    const explain = (data: unknown, size: number): ErrorObject[] => {
      const firstErrors = quick.errors ?? [];
      // Going on past an error in a recursive schema can take time exponential in the value's depth.
      if (size > MAX_SIZE_FOR_ALL_ERRORS || linked.isRecursive) return firstErrors;
      thorough ??= this.#compile(linked, true);
      runBounded(thorough, data);
      return thorough.errors ?? firstErrors;
    };

    return (data, size) => {
      try {
        if (runBounded(quick, data)) return undefined;
        const errors = explain(data, size)
          .slice(0, MAX_ERRORS)
          .map((error) => toViolation(error, data, linked));
        return mismatch(errors);
      } catch (error) {
        return failureOfThrown(error);
      }
    };
  }

  #compile({ schema }: LinkedSchema, allErrors: boolean): ValidateFunction {
    // Telling own properties from inherited ones doubles the cost of validation, and matters only to a schema
    // that names an inherited one: without it, any object would meet `required: ["constructor"]`.
    const options = { allErrors, ownProperties: INHERITED_NAME.test(JSON.stringify(schema)) };
    const key = JSON.stringify(options);
    const ajv = this.#ajvs.get(key) ?? createAjv(this.keywords, options);
    this.#ajvs.set(key, ajv);
    return ajv.compile(schema);
  }
}

function toViolation(error: ErrorObject, data: unknown, linked: LinkedSchema): Violation {
  const origin = linked.origins.get(error.parentSchema);
  const keyword = origin?.draft === 2020 && error.keyword === 'additionalItems' ? 'items' : error.keyword;
  const file = origin?.file === linked.file ? '' : origin?.file;
  const params = Object.entries(error.params).map(([name, value]) => [
    name,
    typeof value === 'string' ? excerpt(value) : value,
  ]);
  return {
    keyword,
    dataPath: toDataPath(error.instancePath, data),
    schemaPath: origin ? `${file}#${origin.pointer}/${keyword}` : '',
    params: Object.fromEntries(params),
    notification: error.message ?? `must pass ${keyword}`,
  };
}

/** A JSON pointer cannot tell an index from a key made of digits; the data can. */
function toDataPath(pointer: string, data: unknown): string {
  let container = data;
  return formatDataPath(
    splitPointer(pointer).map((token) => {
      const step = Array.isArray(container) ? Number(token) : token;
      container = ownValue(container, step);
      return step;
    }),
  );
}
