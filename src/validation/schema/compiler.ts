import type { Ajv, ErrorObject, KeywordDefinition, ValidateFunction } from 'ajv';
import { verdictHoldsOnlyNow } from '../expiry.ts';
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
import { isForeign } from './keywords/foreign.ts';
import type { LinkedSchema } from './linker.ts';

/**
 * Checks a value, where `size` is the length of its JSON. A validator never throws: a value that cannot be checked
 * fails.
 */
export type Validator = (data: unknown, size: number) => Failure | undefined;

/** Listing every error takes memory in line with their number, so large values get only their first. */
const MAX_SIZE_FOR_ALL_ERRORS = 16 * 1024;

const CHECKS_PER_AJV = 20;

const INHERITED_NAME = new RegExp(Object.getOwnPropertyNames(Object.prototype).join('|'));

const UNEXPLAINED = mismatch([]);
let listsErrors = true;

/**
 * Runs a task that asks only whether values pass. Until the task returns, a mismatch has no list of errors, which saves
 * most of its cost.
 */
export function withoutErrorLists<Result>(task: () => Result): Result {
  listsErrors = false;
  try {
    return task();
  } finally {
    listsErrors = true;
  }
}

export class SchemaCompiler {
  static #checker: SchemaCompiler | undefined;
  readonly #ajvs = new Map<string, Ajv>();
  #compiledCount = 0;

  /**
   * `isOptimised` is false for a compiler that only checks schemas. Optimising is half the work, and is wasted on code
   * that will never run.
   */
  constructor(
    private readonly keywords: readonly KeywordDefinition[],
    private readonly isOptimised = true,
  ) {}

  /**
   * Throws as `compile` does, but keeps no result. Ajv holds on to all that it has compiled, so this uses a temporary
   * compiler that is soon dropped.
   */
  check(linked: LinkedSchema): void {
    const last = SchemaCompiler.#checker;
    const isFit = last?.keywords === this.keywords && last.#compiledCount < CHECKS_PER_AJV;
    SchemaCompiler.#checker = isFit ? last : new SchemaCompiler(this.keywords, false);
    SchemaCompiler.#checker.compile(linked);
  }

  compile(linked: LinkedSchema): Validator {
    this.#compiledCount++;
    const quick = this.#compile(linked, false);
    const isUnrepeatable = this.#usesForeignKeyword(linked);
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
      if (isUnrepeatable) verdictHoldsOnlyNow();
      try {
        if (runBounded(quick, data)) return undefined;
        if (!listsErrors) return UNEXPLAINED;
        const errors = explain(data, size)
          .slice(0, MAX_ERRORS)
          .map((error) => toViolation(error, data, linked));
        return mismatch(errors);
      } catch (error) {
        verdictHoldsOnlyNow();
        return failureOfThrown(error);
      }
    };
  }

  #usesForeignKeyword({ origins }: LinkedSchema): boolean {
    const names = this.keywords.filter(isForeign).flatMap(({ keyword }) => keyword);
    return names.some((name) =>
      [...origins.keys()].some((subschema) => ownValue(subschema, name) !== undefined),
    );
  }

  #compile({ schema }: LinkedSchema, allErrors: boolean): ValidateFunction {
    // Telling own properties from inherited ones doubles the cost of validation, and matters only to a schema
    // that names an inherited one: without it, any object would meet `required: ["constructor"]`.
    const options = { allErrors, ownProperties: INHERITED_NAME.test(JSON.stringify(schema)) };
    const key = JSON.stringify(options);
    const ajv = this.#ajvs.get(key) ?? createAjv(this.keywords, options, this.isOptimised && !allErrors);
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
