/**
 * The console and `try` group a producer's rejected events by their cause. Two events have the same cause if they have
 * the same name, the same error type and the same field at fault.
 */
import type { HttpProducer } from '../access/http-producer.ts';
import { excerpt, formatDataPath, parseDataPath, type Violation } from '../validation/failure.ts';
import { isJsonObject } from '../validation/json/values.ts';

/**
 * Ajv reports some errors, such as a missing property, at the enclosing object. One of these parameters then names the
 * property.
 */
const PROPERTY_PARAMS = ['missingProperty', 'additionalProperty', 'unevaluatedProperty', 'propertyName'];
const INDEX_OR_QUOTED_KEY = /(\[\d+\])|\['(?:[^'\\]|\\.)*'\]/gs;

export interface Cause {
  /** The event's name, as its sender gave it. Empty if the event has no name. */
  readonly name: string;
  readonly errorType: string;
  /** The field at fault, such as `.items[*].sku`. Empty if the error is about the event as a whole. */
  readonly field: string;
}

/**
 * If an event has several errors, the first error decides the cause. The same error also gives the event its error
 * type.
 */
export function causeOf(
  { layout, schemas }: HttpProducer,
  event: Buffer | null,
  { errorType, errors }: { readonly errorType: string; readonly errors: readonly object[] },
): Cause {
  // If one schema serves every event, the schema's name is used. A field called `name` could then hold a customer's or
  // a product's name.
  const name = layout.schema ?? (event && schemas.schemaField.textInBytes(event)) ?? '';
  return {
    name: excerpt(name),
    errorType: excerpt(errorType),
    field: errors[0] ? fieldOf(toViolation(errors[0])) : '',
  };
}

export function isSameCause(a: Cause, b: Cause): boolean {
  return a.name === b.name && a.errorType === b.errorType && a.field === b.field;
}

/**
 * Reads an error from an error record. No field is trusted, since anybody who may write to the error topic could have
 * made the record.
 */
export function toViolation(stored: Partial<Record<keyof Violation, unknown>>): Violation {
  const keyword = textOrEmpty(stored.keyword);
  return {
    keyword,
    dataPath: textOrEmpty(stored.dataPath),
    schemaPath: textOrEmpty(stored.schemaPath),
    params: isJsonObject(stored.params) ? stored.params : {},
    notification: textOrEmpty(stored.notification) || keyword,
  };
}

/** The keys and indexes that lead to the field at fault, which may be one that the event lacks. */
export function pathToField(violation: Violation): (string | number)[] {
  const property = propertyNamedBy(violation);
  return [...parseDataPath(violation.dataPath), ...(property === undefined ? [] : [property])];
}

/**
 * Replaces list indexes with `[*]`, so that the same mistake in the first item of a list and in the third is one cause.
 */
function fieldOf(violation: Violation): string {
  const { dataPath } = violation;
  const property = propertyNamedBy(violation);
  const general = dataPath.includes('[')
    ? dataPath.replace(INDEX_OR_QUOTED_KEY, (step, index) => (index ? '[*]' : step))
    : dataPath;
  return excerpt(property === undefined ? general : general + formatDataPath([property]));
}

function propertyNamedBy({ params }: Violation): string | undefined {
  for (const param of PROPERTY_PARAMS) if (typeof params[param] === 'string') return params[param];
  return undefined;
}

function textOrEmpty(value: unknown): string {
  return typeof value === 'string' ? value : '';
}
