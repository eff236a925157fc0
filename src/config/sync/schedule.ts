/** Files are often saved several at a time, so a sync waits for this much quiet. */
const QUIET_MS = 250;
/** A folder that is never quiet is still read this soon after a change. */
const MAX_PATIENCE_MS = 10_000;

/** Decides when the next sync begins: at its routine time, or sooner if something calls for one. Times are those of `performance.now`. */
export class SyncSchedule {
  #firstChangeAt: number | undefined;
  #afterChanges = Number.POSITIVE_INFINITY;
  #asked = Number.POSITIVE_INFINITY;
  #wake = (): void => {};

  constructor(private readonly stopped: AbortSignal) {
    stopped.addEventListener('abort', () => this.#wake());
  }

  noteChange(): void {
    const now = performance.now();
    this.#firstChangeAt ??= now;
    this.#afterChanges = Math.min(now + QUIET_MS, this.#firstChangeAt + MAX_PATIENCE_MS);
    this.#wake();
  }

  syncWithin(delayMs: number): void {
    this.#asked = Math.min(this.#asked, performance.now() + delayMs);
    this.#wake();
  }

  /** Waits until the next sync is due. Gives false if the schedule has been stopped. */
  async waitUntil(routineAt: number): Promise<boolean> {
    const dueAt = (): number => Math.min(routineAt, this.#afterChanges, this.#asked);
    do {
      let timer: NodeJS.Timeout | undefined;
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
        timer = setTimeout(resolve, this.stopped.aborted ? 0 : Math.max(0, dueAt() - performance.now()));
      });
      clearTimeout(timer);
    } while (!this.stopped.aborted && performance.now() < dueAt());
    this.#firstChangeAt = undefined;
    this.#afterChanges = this.#asked = Number.POSITIVE_INFINITY;
    return !this.stopped.aborted;
  }
}
