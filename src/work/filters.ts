/** Whether a filter or a scope lets a value through. A filter that is null or undefined lets every value through. */
export function isUnsetOrEquals<Value>(filter: Value | null | undefined, value: Value): boolean {
  return filter === null || filter === undefined || filter === value;
}
