import type { Metrics } from './metrics.ts';

const WINDOW_MS = 1000;
const EVENTS_PER_WINDOW = 50;
const MAX_TEXT_LENGTH = 300;

export type AuditType = 'loginFailed' | 'denied' | 'policyOutcome' | 'change' | 'read' | 'replay' | 'dropped';

/** Only an administrator can cause these, so they are never dropped. */
const BY_ADMINISTRATORS: readonly AuditType[] = ['change', 'read', 'replay'];

export interface AuditEvent {
  readonly type: AuditType;
  readonly [detail: string]: string | number | undefined;
}

export interface Audit {
  /** Returns at once. */
  record(event: AuditEvent): void;
}

/** Passes on at most 50 events of each type a second, and then how many it dropped. */
export class BoundedAudit implements Audit {
  readonly #counts = new Map<AuditType, number>();

  constructor(
    private readonly sink: Audit,
    private readonly metrics: Metrics,
  ) {}

  record(event: AuditEvent): void {
    const { type } = event;
    this.metrics.auditEvents.inc({ type });
    if (this.#counts.size === 0) setTimeout(() => this.#endWindow(), WINDOW_MS).unref();
    const count = (this.#counts.get(type) ?? 0) + 1;
    this.#counts.set(type, BY_ADMINISTRATORS.includes(type) ? 0 : count);
    if (count > EVENTS_PER_WINDOW) return;
    const details = Object.entries(event).map(([name, value]) => [
      name,
      typeof value === 'string' ? value.slice(0, MAX_TEXT_LENGTH).toWellFormed() : value,
    ]);
    this.sink.record(Object.fromEntries(details));
  }

  #endWindow(): void {
    for (const [of, count] of this.#counts)
      if (count > EVENTS_PER_WINDOW)
        this.sink.record({ type: 'dropped', of, count: count - EVENTS_PER_WINDOW });
    this.#counts.clear();
  }
}
