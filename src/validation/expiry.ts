/**
 * Lets a check limit how long its verdict may be cached. Nearly every verdict follows from a record and its rules
 * alone, and holds for as long as they do. A check that depends on anything else, such as the time, says so here while
 * it runs. The cache asks afterwards.
 */

/** A typed array, so that noting a time for each record allocates nothing. */
const earliest = new Float64Array([Number.POSITIVE_INFINITY]);

/** `time` is in epoch milliseconds. */
export function verdictHoldsUntil(time: number): void {
  if (time < (earliest[0] as number)) earliest[0] = time;
}

export function verdictHoldsOnlyNow(): void {
  verdictHoldsUntil(0);
}

/** The earliest time that has been noted since the last call. */
export function takeExpiry(): number {
  const time = earliest[0] as number;
  earliest[0] = Number.POSITIVE_INFINITY;
  return time;
}
