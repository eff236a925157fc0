/**
 * A broker enforces a quota by answering at once, and then reading nothing from the connection for the time that its
 * answer states. That silence is no sign of a dead broker, so time limits on the connection stand still meanwhile.
 */
export class Throttle {
  #endsAt = 0;

  get remainingMs(): number {
    return Math.max(0, this.#endsAt - performance.now());
  }

  begin(throttleTimeMs: number): void {
    this.#endsAt = Math.max(this.#endsAt, performance.now() + throttleTimeMs);
  }

  /**
   * Calls `onExpired` once the broker has had `timeoutMs` in which it was free to answer. Returns a function that
   * cancels the timer.
   */
  limit(timeoutMs: number, onExpired: () => void): () => void {
    const check = (): void => {
      const leftMs = this.#endsAt > 0 ? this.#endsAt + timeoutMs - performance.now() : 0;
      if (leftMs > 0) timer = setTimeout(check, Math.min(leftMs, timeoutMs));
      else onExpired();
    };
    let timer = setTimeout(check, timeoutMs);
    return () => clearTimeout(timer);
  }
}
