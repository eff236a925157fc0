import type { OutgoingRecord } from '../records/record.ts';

export interface DeliveryFailure {
  /**
   * `tooLarge` and `refused`: the record is not stored, and sending it again changes nothing.
   * `unconfirmed`: it may or may not be stored, and sending it again can help.
   */
  readonly kind: 'tooLarge' | 'refused' | 'unconfirmed';
  /** The reason names no broker, so it is safe to show to a caller. */
  readonly reason: string;
}

/** The records that failed. A record that is not in the map was acknowledged by all in-sync replicas. */
export type DeliveryFailures = ReadonlyMap<OutgoingRecord, DeliveryFailure>;

/** The records of one call to `send`. The delivery is settled once every record has been stored or has failed. */
export class Delivery {
  records: readonly PendingRecord[];
  readonly startedAt = performance.now();
  readonly #failures = new Map<OutgoingRecord, DeliveryFailure>();
  #unsettled: number;

  constructor(
    records: readonly OutgoingRecord[],
    readonly deadline: number,
    private onSettled: ((failures: DeliveryFailures) => void) | undefined,
  ) {
    this.records = records.map((record) => new PendingRecord(record, this));
    this.#unsettled = records.length;
  }

  failRemaining(failure: DeliveryFailure): void {
    for (const pending of this.records) pending.settle(failure);
  }

  noteSettled(record: OutgoingRecord, failure?: DeliveryFailure): void {
    if (failure) this.#failures.set(record, failure);
    if (--this.#unsettled > 0) return;
    this.onSettled?.(this.#failures);
    // These references are cleared for the garbage collector's sake. The producer keeps deliveries in a Set, whose
    // discarded tables point at former members until the next full collection. Through its records or its caller's
    // closure, every delivery would then drag a whole batch into the old generation.
    this.records = [];
    this.onSettled = undefined;
  }
}

export class PendingRecord {
  isSettled = false;

  constructor(
    readonly record: OutgoingRecord,
    readonly delivery: Delivery,
  ) {}

  /** The first outcome stands: an answer that arrives after the deadline changes nothing. */
  settle(failure?: DeliveryFailure): void {
    if (this.isSettled) return;
    this.isSettled = true;
    this.delivery.noteSettled(this.record, failure);
  }
}
