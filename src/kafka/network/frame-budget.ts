/**
 * A cap on the memory that the frames of many connections hold together. When the cap is reached, all sockets stop
 * reading except those of one party, which may overdraw the budget. Otherwise every frame could be left half read,
 * and no memory would ever be given back.
 *
 * A `holder` is one socket. A `party` is a group of sockets whose frames are released together, and by default is
 * just the holder.
 */
export class FrameBudget {
  used = 0;
  #overdrawingParty: object | undefined;
  readonly #waiting = new Map<object, () => void>();

  constructor(private readonly capacity: number) {}

  /** Whether the holder may read more. If it may not, `wake` is called when it is worth asking again. */
  mayRead(holder: object, wake: () => void, party = holder): boolean {
    if (this.used < this.capacity) return true;
    this.#overdrawingParty ??= party;
    if (this.#overdrawingParty !== party) this.#waiting.set(holder, wake);
    return this.#overdrawingParty === party;
  }

  get hasWaiters(): boolean {
    return this.#waiting.size > 0;
  }

  take(bytes: number): void {
    this.used += bytes;
  }

  giveBack(holder: object, bytes: number, party = holder): void {
    this.used -= bytes;
    this.#waiting.delete(holder);
    if (this.#overdrawingParty === party) this.#overdrawingParty = undefined;
    if (this.#waiting.size === 0 || (this.#overdrawingParty && this.used >= this.capacity)) return;
    const wakes = [...this.#waiting.values()];
    this.#waiting.clear();
    for (const wake of wakes) wake();
  }
}
