import { isTurnOver, nextTurn } from './turns.ts';

/** Long work, written as a generator that yields wherever other work may come in. */
export type Steps<Output> = Generator<void, Output>;

/** Items are mapped this many at a time, so that reading the clock costs little. */
const ITEMS_PER_STEP = 64;

/** Runs the steps to their end, taking turns with other work. */
export async function inSlices<Output>(steps: Steps<Output>): Promise<Output> {
  for (;;) {
    if (isTurnOver()) await nextTurn();
    const step = steps.next();
    if (step.done) return step.value;
  }
}

/** Runs the steps to their end without a pause, for a caller that cannot wait. */
export function atOnce<Output>(steps: Steps<Output>): Output {
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
  }
}

/** `items.map`, for a list whose length a caller or a configuration chooses. A short list needs no promise. */
export function mapInSlices<Item, Result>(
  items: readonly Item[],
  change: (item: Item) => Result,
): Result[] | Promise<Result[]> {
  return items.length <= ITEMS_PER_STEP
    ? items.map((item) => change(item))
    : inSlices(mapSteps(items, change));
}

function* mapSteps<Item, Result>(items: readonly Item[], change: (item: Item) => Result): Steps<Result[]> {
  const results: Result[] = [];
  for (const item of items) if (results.push(change(item)) % ITEMS_PER_STEP === 0) yield;
  return results;
}
