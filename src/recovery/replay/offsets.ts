/** A first and a last offset, both of which belong to the range. */
export type Range = [first: number, last: number];

/** Joins consecutive offsets into ranges. `offsets` must be in ascending order. */
export function toRanges(offsets: readonly number[]): Range[] {
  const ranges: Range[] = [];
  for (const offset of offsets) {
    const last = ranges.at(-1);
    if (last?.[1] === offset - 1) last[1] = offset;
    else ranges.push([offset, offset]);
  }
  return ranges;
}

export function* offsetsIn(ranges: readonly Range[]): Generator<number> {
  for (const [first, last] of ranges) for (let offset = first; offset <= last; offset++) yield offset;
}

/**
 * This is a binary search, since a replay of one group among several leaves hundreds of short ranges. `ranges` must be
 * in ascending order.
 */
export function includesOffset(ranges: readonly Range[], offset: number): boolean {
  let [low, high] = [0, ranges.length - 1];
  while (low <= high) {
    const middle = (low + high) >> 1;
    const [first, last] = ranges[middle] as Range;
    if (offset < first) high = middle - 1;
    else if (offset > last) low = middle + 1;
    else return true;
  }
  return false;
}
