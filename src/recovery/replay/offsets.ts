/** First and last offset, both included. */
export type Range = [first: number, last: number];

/** `offsets` must ascend. */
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
