const SLICE_MS = 8;

/**
 * Lets batches in for a few milliseconds in each turn of the event loop. Under load the others wait as they were
 * sent, which is far smaller than they are when parsed, while earlier ones leave for Kafka and sockets are served.
 */
export class Turnstile {
  readonly #waiting: (() => void)[] = [];
  /** Undefined until a batch has passed in this turn. */
  #sliceEnd: number | undefined;

  /** In the order of the calls. The time that counts is whatever the caller spends before it next has to wait. */
  pass(): Promise<void> | undefined {
    if (this.#waiting.length === 0 && this.#hasTime()) return undefined;
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  #hasTime(): boolean {
    if (this.#sliceEnd !== undefined) return performance.now() < this.#sliceEnd;
    this.#sliceEnd = performance.now() + SLICE_MS;
    setImmediate(() => void this.#startTurn());
    return true;
  }

  async #startTurn(): Promise<void> {
    this.#sliceEnd = undefined;
    while (this.#waiting.length > 0 && this.#hasTime()) {
      this.#waiting.shift()?.();
      await untilPromisesAreDone();
    }
  }
}

/** Node runs a tick that a promise has queued only when no promise is left to run. */
async function untilPromisesAreDone(): Promise<void> {
  await undefined;
  await new Promise((resolve) => process.nextTick(resolve));
}
