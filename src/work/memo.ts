/** Helpers that remember the results of pure functions. An error that a function throws is not remembered. */
import { LRUCache } from 'lru-cache';

const MAX_TEXTS = 50_000;

/** Remembers each result for as long as the object that it was made from exists. */
export function memoByObject<Input extends object, Result>(
  make: (input: Input) => Result,
): (input: Input) => Result {
  const results = new WeakMap<Input, Result>();
  return (input) => {
    if (!results.has(input)) results.set(input, make(input));
    return results.get(input) as Result;
  };
}

export function memoByText<Result extends object | string>(
  make: (text: string) => Result,
): (text: string) => Result {
  const results = new LRUCache<string, Result>({
    maxSize: MAX_TEXTS,
    sizeCalculation: () => 1,
    memoMethod: (text) => make(text),
  });
  return (text) => results.memo(text);
}
