import { storeErrorCopies } from '../../../intake/intake.ts';
import type { JudgedRecord } from '../../../intake/judged-record.ts';
import type { AuditEvent } from '../../../telemetry/audit.ts';
import type { PartitionBatch } from './partition-batch.ts';

/** Hands a batch's bad records to `intake/`, which writes them to their error topics. Lost records are counted. */
export async function storeErrorRecords(
  { rules, context }: PartitionBatch,
  records: readonly JudgedRecord[],
  deadline: number,
): Promise<void> {
  const { session, request, receivedAt } = context;
  const { generation, caller, metrics, alerts, log } = session;
  const audit = { record: (event: AuditEvent) => session.audit.record({ ...event, api: 'Produce' }) };
  const intake = {
    access: generation.snapshot.access,
    sender: { caller, clientId: request.clientId ?? '', receivedAt },
    observers: { metrics, alerts, audit, log },
    deadline,
  };
  const lost = await storeErrorCopies(records, rules.topic, intake, {
    claim: generation.kafka,
    leases: session.config.leases,
  });
  if (lost > 0) metrics.listener.lostErrorRecords.inc({ topic: rules.topic }, lost);
}
