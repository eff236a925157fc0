import type { Settings } from '../../config/settings.ts';
import type { OwnTopics } from '../../config/state/own-topics.ts';
import type { Audit, AuditEvent } from '../../telemetry/audit.ts';
import type { Log } from '../../telemetry/log.ts';
import type { Metrics } from '../../telemetry/metrics.ts';

/** The most audit events that may wait for Kafka. While Kafka is down, any further events reach only the log. */
const MAX_PENDING = 5000;

/** Writes audit events to the log, and to AUDIT_TOPIC if there is one. */
export class AuditTrail implements Audit {
  readonly #pending = new Set<Promise<void>>();

  constructor(
    private readonly ownTopics: OwnTopics,
    private readonly services: { readonly settings: Settings; readonly log: Log; readonly metrics: Metrics },
  ) {}

  record(event: AuditEvent): void {
    const { settings, log, metrics } = this.services;
    log.info({ audit: event }, 'audit');
    if (!settings.AUDIT_TOPIC) return;
    const writing: Promise<void> = this.#write(event, settings.AUDIT_TOPIC).then((isStored) => {
      this.#pending.delete(writing);
      if (!isStored) metrics.auditUnstored.inc();
    });
    this.#pending.add(writing);
  }

  async flush(): Promise<void> {
    await Promise.all(this.#pending);
  }

  async #write(event: AuditEvent, topic: string): Promise<boolean> {
    const producer = this.ownTopics.auditProducer;
    if (!producer || this.#pending.size >= MAX_PENDING) return false;
    const value = Buffer.from(JSON.stringify({ version: 1, time: new Date(), ...event }));
    const deadline = performance.now() + this.services.settings.DELIVERY_TIMEOUT_MS;
    await producer.whenDescribed([topic], deadline);
    return (
      (await producer.send([{ topic, key: Buffer.from(event.type), value, headers: [] }], deadline)).size ===
      0
    );
  }
}
