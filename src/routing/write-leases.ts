import { isDeepStrictEqual } from 'node:util';
import type { Cut } from './graph.ts';
import type { Splice } from './splice.ts';

/** How long a read of the state topic vouches for a write. A cut-over waits this long after it has sealed a topic. */
export const LEASE_MS = 3000;
const RENEW_AFTER_MS = 1000;

export interface SpliceState {
  /** Brings this instance up to date with everything in the state topic, or throws. */
  catchUp(): Promise<unknown>;
  spliceNamed(name: string): Splice | undefined;
}

/**
 * A cut-over seals a topic, and then records where the topic ends on its old cluster. Leases keep an instance that
 * lags, or is cut off from the state topic, from acknowledging a write beyond that end, which no consumer would see.
 *
 * A write is acknowledged only if Kafka confirmed it within LEASE_MS of the start of a read of the state topic that
 * found the topic unsealed. The seal came after that start, and the end is read LEASE_MS after the seal, so the end
 * includes the write.
 */
export class WriteLeases {
  #caughtUpAt = Number.NEGATIVE_INFINITY;
  #catchingUp: Promise<void> | undefined;

  constructor(private readonly state: SpliceState) {}

  /**
   * Call this before a write. Returns undefined if the write may not be sent. Otherwise returns a function to call once
   * Kafka has confirmed the write, which says whether the write may be acknowledged.
   */
  async open(cut: Cut): Promise<(() => Promise<boolean>) | undefined> {
    const now = performance.now();
    if (now - this.#caughtUpAt > RENEW_AFTER_MS) {
      const catchingUp = this.#catchUp();
      if (now - this.#caughtUpAt >= LEASE_MS) await catchingUp;
    }
    const end = this.#caughtUpAt + LEASE_MS;
    if (now >= end || !this.#isUnchanged(cut)) return undefined;
    return async () => performance.now() < end || (await this.open(cut)) !== undefined;
  }

  /** The same as `open`, for a topic that any of several splices could move. */
  async openAll(cuts: readonly Cut[]): Promise<(() => Promise<boolean>) | undefined> {
    const leases = await Promise.all(cuts.map((cut) => this.open(cut)));
    if (leases.includes(undefined)) return undefined;
    return async () => (await Promise.all(leases.map((isLeaseValid) => isLeaseValid?.()))).every(Boolean);
  }

  /**
   * Whether the splice is unsealed and still as the caller knows it, by a read of the state topic that starts after
   * this call.
   */
  async isCurrent(cut: Cut): Promise<boolean> {
    const now = performance.now();
    await this.#catchingUp;
    await this.#catchUp();
    return this.#caughtUpAt >= now && this.#isUnchanged(cut);
  }

  #isUnchanged({ name, splice }: Cut): boolean {
    return !splice?.sealedAt && isDeepStrictEqual(this.state.spliceNamed(name), splice);
  }

  #catchUp(): Promise<void> {
    const startedAt = performance.now();
    this.#catchingUp ??= this.state
      .catchUp()
      .then(
        () => {
          this.#caughtUpAt = startedAt;
        },
        () => {},
      )
      .finally(() => {
        this.#catchingUp = undefined;
      });
    return this.#catchingUp;
  }
}
