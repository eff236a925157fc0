import { ErrorCode, errorName } from '../error-codes.ts';

const FAILURES_IN_A_ROW = 3;
/**
 * Failures are forgotten after this time. An instance that a load balancer has taken out of service gets no more
 * writes, so it could never recover through a successful write.
 */
const FORGET_AFTER_MS = 10_000;

/** Detects that a producer's writes keep failing although its cluster answers. An isolated failure does not count. */
export class WriteHealth {
  #failures = 0;
  #failedAt = 0;
  #storedAt = 0;
  #lastError: string | undefined;

  /** The last error's name if the recent writes have all failed, and otherwise undefined. */
  get problem(): string | undefined {
    const isFailing =
      this.#failures >= FAILURES_IN_A_ROW && performance.now() - this.#failedAt < FORGET_AFTER_MS;
    return isFailing ? this.#lastError : undefined;
  }

  onStored(): void {
    this.#storedAt = performance.now();
    this.#failures = 0;
    this.#lastError = undefined;
  }

  onError(code: number): void {
    // One team's missing ACL must not take every instance out of service for the other teams.
    this.#lastError = code === ErrorCode.TOPIC_AUTHORIZATION_FAILED ? undefined : errorName(code);
  }

  /** A write that began at `startedAt` has ended unconfirmed. It counts only if nothing at all was stored meanwhile. */
  onUnconfirmed(startedAt: number): void {
    if (this.#storedAt >= startedAt || this.#lastError === undefined) return;
    this.#failures++;
    this.#failedAt = performance.now();
  }
}
