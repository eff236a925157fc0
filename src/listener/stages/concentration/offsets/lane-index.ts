/**
 * Translates between one lane's dense offsets and physical offsets. Records that lie side by side in the physical
 * partition form a run, and only the two offsets of each run's first record are stored.
 */
export class LaneIndex {
  /** `start` is the dense offset of the lane's oldest record, and `end` is the offset after its newest. */
  start = 0;
  end = 0;
  /**
   * The physical and the dense offset at which each run begins. Arrays that hold only numbers take eight bytes an item.
   */
  #physical: number[] = [];
  #dense: number[] = [];

  add(physical: number): void {
    const last = this.#physical.length - 1;
    if (
      last < 0 ||
      physical !== (this.#physical[last] as number) + this.end - (this.#dense[last] as number)
    ) {
      this.#physical.push(physical);
      this.#dense.push(this.end);
    }
    this.end++;
  }

  /**
   * The physical offset for a dense offset. Undefined if the offset is at or past the lane's end, or before its first
   * run.
   */
  physicalOf(offset: number): number | undefined {
    const run = lastAtMost(this.#dense, offset);
    return run < 0 || offset >= this.end
      ? undefined
      : (this.#physical[run] as number) + offset - (this.#dense[run] as number);
  }

  /** The dense offset of the lane's first record at or after a physical offset. */
  offsetAt(physical: number): number {
    const run = lastAtMost(this.#physical, physical);
    if (run < 0) return this.start;
    const offset = (this.#dense[run] as number) + physical - (this.#physical[run] as number);
    return Math.max(this.start, Math.min(offset, this.#dense[run + 1] ?? this.end));
  }

  forgetBefore(physical: number): void {
    this.start = this.offsetAt(physical);
    const gone = this.start === this.end ? this.#dense.length : lastAtMost(this.#dense, this.start);
    if (gone > 0) [this.#physical, this.#dense] = [this.#physical.slice(gone), this.#dense.slice(gone)];
  }

  shiftBy(count: number): void {
    this.start += count;
    this.end += count;
    this.#dense = this.#dense.map((offset) => offset + count);
  }
}

/** The position of the last item that is at most `value`, or -1 if there is none. */
function lastAtMost(sorted: readonly number[], value: number): number {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((sorted[middle] as number) <= value) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}
