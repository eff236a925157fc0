import type { BoundPolicy } from '../../../access/caller.ts';
import { toPolicyRecord } from '../../../intake/judge.ts';
import { RebuiltBatch } from '../../../kafka/records/rebuilt-batch.ts';
import type { KeptRecord, RecordRun, StoredBatch } from '../../../kafka/records/stored-batch.ts';
import { type Finding, parsesValues, type Ruling, runChain } from '../../../policy/engine.ts';
import type { PolicyContext } from '../../../policy/policy.ts';
import { takeExpiry } from '../../../validation/expiry.ts';
import { holdBackIfSchemaBroken } from '../../../validation/failure.ts';
import { isTurnOver, nextTurn } from '../../../work/turns.ts';
import { type BatchLimits, haveSameHeaders } from '../../records/policy-record.ts';
import { type Outcome, RecordCounts } from '../../records/record-counts.ts';

export interface ConsumeRules {
  readonly chain: readonly BoundPolicy[];
  readonly context: PolicyContext;
  readonly limits: BatchLimits;
  /** How many of a batch's findings are wanted for the log. */
  readonly maxReasons: number;
}

export interface ChangedBatch {
  /** The batch's bytes, in pieces. The pieces are joined only once, together with the rest of the fetch. */
  readonly pieces: readonly Buffer[];
  readonly nextOffset: number;
  /** See `RebuiltBatch.keptByteRanges`. */
  readonly keptByteRanges: readonly number[] | undefined;
}

/** What the consume policies make of one stored batch. */
export interface FilteredBatch {
  /**
   * What a consumer gets in place of the stored batch: `same` if nothing changed, and undefined if no record is left.
   */
  readonly kept: 'same' | ChangedBatch | undefined;
  readonly counts: RecordCounts;
  readonly reasons: readonly { outcome: Outcome; finding: Finding; offset: number }[];
  /** Until this time, in epoch milliseconds, the same rules are sure to give the same result for the batch. */
  readonly holdsUntil: number;
}

/** Throws a MalformedError, a BatchTooLargeError or an UndecidedError unless every record could be judged. */
export function filterBatch(batch: StoredBatch, rules: ConsumeRules): Promise<FilteredBatch> {
  const { chain, limits, maxReasons } = rules;
  const counts = new RecordCounts();
  const context: PolicyContext = {
    ...rules.context,
    onValidated: (part, isValid) => counts.countAttempt(part, isValid),
  };
  const reasons: FilteredBatch['reasons'][number][] = [];
  const isParsing = parsesValues(chain);
  let holdsUntil = Number.POSITIVE_INFINITY;

  function note({ rejection, flags }: Ruling, offset: number): void {
    const outcome = rejection ? 'skipped' : flags.length > 0 ? 'flagged' : 'passed';
    counts.outcomes[outcome]++;
    if (outcome === 'passed') return;
    // If a broken schema is to blame, the batch is held back. A consumer would commit past a skipped record, and may
    // drop a flagged record, so neither verdict could be put right later.
    for (const { failure } of rejection ? [...flags, rejection] : flags) holdBackIfSchemaBroken(failure);
    for (const finding of rejection ? [rejection] : flags) {
      if (!rejection) counts.countFlag(finding);
      if (reasons.length < maxReasons) reasons.push({ outcome, finding, offset });
    }
  }

  return batch.open(limits, async (runs) => {
    const rebuilt = new RebuiltBatch(batch, limits);
    for (const run of runs) {
      const outcomes: Kept[] = [];
      for (const stored of run.records) {
        if (isTurnOver()) await nextTurn();
        const record = toPolicyRecord(stored, limits.maxDepth);
        const parsing = isParsing ? record.value?.parseAhead() : undefined;
        if (parsing) await parsing;
        // Discards any expiry that other requests have noted meanwhile, which says nothing about this record.
        takeExpiry();
        const due = runChain(chain, record, context);
        holdsUntil = due instanceof Promise ? 0 : Math.min(holdsUntil, takeExpiry());
        const ruling = due instanceof Promise ? await due : due;
        note(ruling, stored.offset);
        if (ruling.rejection) outcomes.push(undefined);
        else
          outcomes.push(
            haveSameHeaders(record.headers, stored.headers) ? stored : { ...stored, headers: record.headers },
          );
      }
      addKept(rebuilt, run, outcomes);
    }
    if (rebuilt.count === 0) return { kept: undefined, counts, reasons, holdsUntil };
    if (!rebuilt.isChanged) return { kept: 'same', counts, reasons, holdsUntil };
    const { nextOffset, keptByteRanges } = rebuilt;
    return {
      kept: { pieces: [await rebuilt.toBytes()], nextOffset, keptByteRanges },
      counts,
      reasons,
      holdsUntil,
    };
  });
}

/** A record as the consumer gets it, or undefined for a record that is skipped. */
type Kept = KeptRecord | undefined;

function addKept(rebuilt: RebuiltBatch, run: RecordRun, outcomes: readonly Kept[]): void {
  if (outcomes.some((kept, index) => kept && kept !== run.records[index])) {
    rebuilt.add(outcomes.filter((kept) => kept !== undefined));
    return;
  }
  // No record has changed, so the bytes between skipped records are kept byte for byte.
  for (let first = 0, end = 0; end <= outcomes.length; end++) {
    if (outcomes[end]) continue;
    rebuilt.keep(run, first, end);
    first = end + 1;
  }
}
