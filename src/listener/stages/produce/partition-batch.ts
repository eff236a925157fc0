import type { ProduceRules } from '../../../access/topic-rules.ts';
import type { JudgedRecord, Rejection } from '../../../intake/judged-record.ts';
import { ErrorCode } from '../../../kafka/error-codes.ts';
import type { Request } from '../../../kafka/protocol/message.ts';
import { RebuiltBatch } from '../../../kafka/records/rebuilt-batch.ts';
import { StoredBatch } from '../../../kafka/records/stored-batch.ts';
import { UndecidedError } from '../../../validation/failure.ts';
import type { Next } from '../../next.ts';
import { batchLimitsFor } from '../../records/policy-record.ts';
import { RecordTally } from '../../records/record-tally.ts';
import {
  HELD_BACK,
  type PartialProduce,
  type PartitionData,
  type TopicData,
} from '../../requests/partial-produce.ts';
import type { Session } from '../../stage.ts';
import { BatchCopier } from './batch-copier.ts';
import { addAccepted, judgeFor } from './judge-batch.ts';
import { recordErrorOf, refusalOfBatch, refusalOfRecords } from './refusals.ts';
import { type RequestAllowance, Verdicts } from './verdicts.ts';

const MAX_LISTED_COPIES = 1000;

/** What all the batches of one produce request have in common. */
export interface ProduceContext {
  readonly request: Request<'Produce'>;
  readonly session: Session;
  readonly next: Next;
  readonly receivedAt: Date;
  readonly allowance: RequestAllowance;
  /** The time, on the clock of `performance.now`, at which the gateway stops trying to store copies. */
  readonly copyUntil: number;
}

/** One partition's batch of a produce request. */
export class PartitionBatch {
  /** Undefined unless every record has been judged. */
  verdicts: Verdicts | undefined;
  isSentOn = false;
  /** Set while the batch has passed, and its copies have yet to be stored. */
  #copying: { readonly copier: BatchCopier; readonly tally: RecordTally } | undefined;

  constructor(
    readonly topic: TopicData,
    readonly partition: PartitionData,
    readonly rules: ProduceRules,
    readonly context: ProduceContext,
  ) {}

  /**
   * Judges the batch, and notes in `produce` whether it is refused or replaced. Returns false if the client is told to
   * send the same records again.
   */
  async judge(produce: PartialProduce): Promise<boolean> {
    const { partition, rules } = this;
    const { session, request, allowance } = this.context;
    const tally = this.newTally();
    const verdicts = new Verdicts(allowance);
    // With acks=0 only the bad records are dropped: the client could not be told to send the good records again, and
    // does not count on their offsets.
    const isRefused = (): boolean => verdicts.rejected.length > 0 && request.expectsResponse;
    try {
      const limits = await batchLimitsFor(session.settings);
      const batch = StoredBatch.sole(partition.records);
      const copier = this.newCopier();
      const judgeRun = judgeFor(rules, tally.context, limits.maxDepth, copier);
      await batch.open(limits, async (runs) => {
        const rebuilt = new RebuiltBatch(batch, limits);
        for (const run of runs) {
          const first = verdicts.count;
          const judged = await judgeRun(run.records);
          verdicts.add(run, judged);
          if (session.settings.DEBUG) this.#logReasons(judged, first, tally);
          if (isRefused()) continue;
          addAccepted(rebuilt, run, judged, first);
          copier?.add(run, judged, first);
          rebuilt.checkReadable();
        }
        const { rejected, recordErrors, count } = verdicts;
        tally.counts.outcomes.rejected += rejected.length;
        if (isRefused() || (count > 0 && rejected.length === count)) {
          produce.refuse(partition, refusalOfRecords(recordErrors, rejected.length, count));
          return;
        }
        if (rebuilt.isChanged)
          produce.replace(partition, await rebuilt.toBytesWithinLimit(() => this.sizeLimit()));
        if (copier?.records.size) this.#copying = { copier, tally: this.newTally() };
        else this.#sendOn(verdicts, tally);
      });
      this.verdicts = verdicts;
      return true;
    } catch (error) {
      const refusal = refusalOfBatch(error);
      session.log.warn({ topic: rules.topic, reason: refusal.errorMessage }, 'a batch was refused');
      produce.refuse(partition, refusal);
      if (error instanceof UndecidedError) tally.countUndecided();
      return refusal.errorCode === ErrorCode.INVALID_RECORD;
    } finally {
      tally.publish();
    }
  }

  /** How many bytes the batch holds in memory until `storeCopies` has run. Undefined if there is nothing to copy. */
  get bytesToCopy(): number | undefined {
    return this.#copying?.copier.heldBytes;
  }

  /**
   * Stores the batch's copies, and refuses the batch unless all are stored. Returns false if the client is told to send
   * the same records again.
   */
  async storeCopies(produce: PartialProduce): Promise<boolean> {
    const copying = this.#copying;
    const verdicts = this.verdicts as Verdicts;
    if (!copying) return true;
    const { copier, tally } = copying;
    this.#copying = undefined;
    const retryReason = produce.isHeldBackWhole
      ? 'another batch of the request was refused'
      : await copier.store();
    const refused = [...copier.records].filter(([, { rejection }]) => rejection);
    if (retryReason) {
      this.context.session.log.warn(
        { topic: this.rules.topic, reason: retryReason },
        'a batch was refused, since it could not be copied',
      );
      produce.refuse(this.partition, {
        ...HELD_BACK,
        errorMessage: `eventproxy has not stored the batch, since ${retryReason}`,
      });
      for (const [, record] of refused) record.rejection = undefined;
    } else if (refused.length > 0) {
      const recordErrors = refused
        .slice(0, MAX_LISTED_COPIES)
        .map(([index, { rejection, producer }], earlier) =>
          recordErrorOf(index, rejection as Rejection, producer, earlier),
        );
      produce.refuse(this.partition, refusalOfRecords(recordErrors, refused.length, verdicts.count));
      // A flagged record is left out if `verdicts.keptBadRecords` has it already, since its rejection is found there.
      verdicts.recordsWithRefusedCopies = refused
        .map(([, record]) => record)
        .filter(({ flags }) => flags.length === 0 || !verdicts.keptBadRecords);
      tally.counts.outcomes.rejected += refused.length;
    } else this.#sendOn(verdicts, tally);
    tally.publish();
    return !retryReason;
  }

  /** Makes the copier for this batch. Undefined if no policy on the topic copies records. */
  newCopier(): BatchCopier | undefined {
    if (!this.rules.hasCopyPolicy) return undefined;
    const { session, request, copyUntil } = this.context;
    return new BatchCopier(
      session,
      Boolean(request.body.transactionalId) || StoredBatch.sole(this.partition.records).isTransactional,
      copyUntil,
    );
  }

  #sendOn({ count, flagged, rejected }: Verdicts, { counts }: RecordTally): void {
    counts.outcomes.flagged += flagged.length;
    counts.outcomes.passed += count - flagged.length - rejected.length;
    this.isSentOn = true;
  }

  sizeLimit(): Promise<number> {
    return this.context.session.topics.sizeLimit(this.rules.topic, this.context.next);
  }

  newTally(): RecordTally {
    return new RecordTally(this.context.session, 'produce', this.rules.topic, this.context.request.clientId);
  }

  #logReasons(records: readonly JudgedRecord[], first: number, tally: RecordTally): void {
    for (const [position, { rejection, flags }] of records.entries()) {
      if (rejection) tally.logReason('rejected', rejection, this.partition.index, first + position);
      for (const flag of flags) tally.logReason('flagged', flag, this.partition.index, first + position);
    }
  }
}
