/** Judges the records of a produced batch. A batch is read in runs: stretches of records that are decoded together. */

import type { ProduceRules } from '../../../access/topic-rules.ts';
import { judgeBatch } from '../../../intake/batch.ts';
import { judgeRecord, type RecordRules, toPolicyRecord } from '../../../intake/judge.ts';
import type { JudgedRecord } from '../../../intake/judged-record.ts';
import { BatchTooLargeError } from '../../../kafka/records/inflation.ts';
import type { RebuiltBatch } from '../../../kafka/records/rebuilt-batch.ts';
import type { StoredRecord } from '../../../kafka/records/record.ts';
import type { KeptRecord, RecordRun } from '../../../kafka/records/stored-batch.ts';
import type { PolicyContext, PolicyRecord } from '../../../policy/policy.ts';
import type { Eventually } from '../../../validation/eventually.ts';
import { holdBackIfSchemaBroken } from '../../../validation/failure.ts';
import { haveSameHeaders } from '../../records/policy-record.ts';
import type { BatchCopier } from './batch-copier.ts';

/**
 * How many records of one batch may wait for a schema registry. Without a limit, one small batch could flood the
 * registry with requests.
 */
const MAX_SCHEMA_LOOKUPS = 200;

/**
 * Returns the verdicts in the order of the records. Throws a BatchTooLargeError or an UndecidedError unless every
 * record could be judged.
 */
export type RunJudge = (records: readonly StoredRecord[]) => Promise<JudgedRecord[]>;

/** Makes the judge for all runs of one batch. */
export function judgeFor(
  rules: ProduceRules,
  context: PolicyContext,
  maxDepth: number,
  copier: BatchCopier | undefined,
): RunJudge {
  const recordRules: RecordRules = copier ? { ...rules, copyTargetOf: copier.targetOf } : rules;
  let waits = 0;
  const judge = (record: PolicyRecord): Eventually<JudgedRecord> => {
    const judging = judgeRecord(record, recordRules, context);
    if (judging instanceof Promise && ++waits > MAX_SCHEMA_LOOKUPS) {
      judging.catch(() => {});
      throw new BatchTooLargeError(`it names more than ${MAX_SCHEMA_LOOKUPS} schemas that are not cached`);
    }
    return judging;
  };
  const judgeAfter = (parsing: Promise<void>, record: PolicyRecord) => parsing.then(() => judge(record));

  return async (records) => {
    const judged = await judgeBatch(records, (stored) => {
      const record = toPolicyRecord(withoutForgedHeaders(stored, rules), maxDepth);
      const parsing = rules.parsesValues ? record.value?.parseAhead() : undefined;
      return parsing ? judgeAfter(parsing, record) : judge(record);
    });
    // If a broken schema is to blame, the batch is held back for a retry. A Kafka client gives up on a record that is
    // called invalid, and on the rest of the batch.
    for (const { rejection } of judged)
      if (rejection?.failure.isMendable) holdBackIfSchemaBroken(rejection.failure);
    if (copier) await copier.check(judged);
    return judged;
  };
}

function withoutForgedHeaders(record: StoredRecord, { isGatewayHeader }: ProduceRules): StoredRecord {
  const { headers } = record;
  const isForged = headers.length > 0 && headers.some(({ key }) => isGatewayHeader(key));
  return isForged ? { ...record, headers: headers.filter(({ key }) => !isGatewayHeader(key)) } : record;
}

/**
 * Adds a run's accepted records to `rebuilt`, with their new headers. `first` is the index of the run's first record in
 * the batch. A producer's batch may have no gaps, so each record's offset is lowered by the number of rejected records
 * before it.
 */
export function addAccepted(
  rebuilt: RebuiltBatch,
  run: RecordRun,
  judged: readonly JudgedRecord[],
  first: number,
): void {
  const isUnchanged = ({ writes, rejection }: JudgedRecord, index: number): boolean =>
    !rejection &&
    writes[0] !== undefined &&
    haveSameHeaders(writes[0].headers, (run.records[index] as StoredRecord).headers);
  if (rebuilt.count === first && judged.every(isUnchanged)) {
    rebuilt.keep(run);
    return;
  }
  const kept: KeptRecord[] = [];
  for (const [index, record] of run.records.entries()) {
    const write = judged[index]?.rejection ? undefined : judged[index]?.writes[0];
    const rejectedBefore = first + index - rebuilt.count - kept.length;
    if (write) kept.push({ ...record, offset: record.offset - rejectedBefore, headers: write.headers });
  }
  rebuilt.add(kept);
}
