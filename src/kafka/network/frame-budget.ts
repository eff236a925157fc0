/**
 * A cap on the memory that many connections' frames hold together. When it is reached, they stop reading, all
 * but one party's: if every frame were left half read, none would ever give its memory back.
 */
export class FrameBudget {
  used = 0;
  #overdrawer: object | undefined;
  readonly #waiting = new Map<object, () => void>();

  constructor(private readonly capacity: number) {}

  /** If not, `wake` is called when it is worth asking again. */
  mayRead(holder: object, wake: () => void, party = holder): boolean {
    if (this.used < this.capacity) return true;
    this.#overdrawer ??= party;
    if (this.#overdrawer !== party) this.#waiting.set(holder, wake);
    return this.#overdrawer === party;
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
    if (this.#overdrawer === party) this.#overdrawer = undefined;
    if (this.#waiting.size === 0 || (this.#overdrawer && this.used >= this.capacity)) return;
    const wakes = [...this.#waiting.values()];
    this.#waiting.clear();
    for (const wake of wakes) wake();
  }
}
