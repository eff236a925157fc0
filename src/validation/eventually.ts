/**
 * A value that is nearly always available at once, and only sometimes a promise. A promise for each record would cost
 * more than its validation.
 */
export type Eventually<Value> = Value | Promise<Value>;

export function andThen<Value, Result>(
  value: Eventually<Value>,
  use: (value: Value) => Eventually<Result>,
): Eventually<Result> {
  return value instanceof Promise ? value.then(use) : use(value);
}

export function allOf<Value>(values: readonly Eventually<Value>[]): Eventually<readonly Value[]> {
  return values.some((value) => value instanceof Promise)
    ? Promise.all(values)
    : (values as readonly Value[]);
}
