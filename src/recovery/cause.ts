/** What makes rejected events of one producer belong together: their name, the error's type and the field at fault. */
import type { HttpProducer } from '../access/http-producer.ts';
import { excerpt, formatDataPath, parseDataPath, type Violation } from '../validation/failure.ts';
import { isJsonObject } from '../validation/json/values.ts';

/** The parameters with which an error names a property of the object at its `dataPath`. */
const PROPERTY_PARAMS = ['missingProperty', 'additionalProperty', 'unevaluatedProperty', 'propertyName'];
const INDEX_OR_QUOTED_KEY = /(\[\d+\])|\['(?:[^'\\]|\\.)*'\]/gs;

export interface Cause {
  /** The event's name, as its sender gave it. Empty if it has none. */
  readonly name: string;
  readonly errorType: string;
  /** As in `.items[*].sku`. Empty if the error is about the event as a whole. */
  readonly field: string;
}

/** An event with several errors goes by its first, as its error type does. */
export function causeOf(
  { layout, schemas }: HttpProducer,
  event: Buffer | null,
  { errorType, errors }: { readonly errorType: string; readonly errors: readonly object[] },
): Cause {
  // Where one schema serves every event, a field called `name` may well be a customer's or a product's.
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

/** Anybody who may write to an error topic can have put anything into a stored error. */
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

/** The same mistake in the first item of a list and in the third is one cause. */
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
