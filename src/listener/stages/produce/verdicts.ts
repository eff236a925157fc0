import { countEvents, type EventCount } from '../../../intake/event-counts.ts';
import type { JudgedRecord } from '../../../intake/judged-record.ts';
import type { RecordRun } from '../../../kafka/records/stored-batch.ts';
import { type RecordError, recordErrorOf } from './refusals.ts';

/**
 * Limits what all the batches of one Produce request may keep in memory together, however many bad records they have.
 */
export class RequestAllowance {
  /** How many more rejected records the response may list. */
  recordErrors = 20_000;
  /**
   * Rejected and flagged records are kept until the broker has answered. `errors` is how many more validation errors
   * they may hold, and `bytes` is how much more of their inflated batches.
   */
  errors = 2000;
  bytes = 2 * 1024 * 1024;
}

/** What is kept of one batch's verdicts. The records that simply pass are only counted. */
export class Verdicts {
  count = 0;
  /** The indexes of the rejected and of the flagged records. */
  readonly rejected: number[] = [];
  readonly flagged: number[] = [];
  readonly recordErrors: RecordError[] = [];
  /** The events that passed, for their producers' metrics. */
  readonly passed: EventCount[] = [];
  /**
   * The rejected and flagged records. Undefined once the request's allowance is used up, in which case the batch is
   * opened again later.
   */
  keptBadRecords: JudgedRecord[] | undefined = [];
  /** The records that passed, and whose copies Kafka then refused. */
  recordsWithRefusedCopies: readonly JudgedRecord[] = [];
  #unchargedBytes = 0;

  constructor(private readonly allowance: RequestAllowance) {}

  add(run: RecordRun, judged: readonly JudgedRecord[]): void {
    const { allowance } = this;
    const isClean = !judged.some(hasProblem);
    this.passed.push(...countEvents(isClean ? judged : judged.filter((record) => !hasProblem(record))));
    for (const [position, record] of isClean ? [] : judged.entries())
      if (hasProblem(record)) this.#addProblem(record, this.count + position);
    this.count += judged.length;

    // A single kept record holds its whole inflated batch in memory, so the clean runs are charged too.
    this.#unchargedBytes += run.bytes.length;
    if (!this.keptBadRecords?.length) return;
    allowance.bytes -= this.#unchargedBytes;
    this.#unchargedBytes = 0;
    if (allowance.bytes < 0 || allowance.errors < 0) this.keptBadRecords = undefined;
  }

  #addProblem(record: JudgedRecord, index: number): void {
    const { rejection, flags, producer } = record;
    (rejection ? this.rejected : this.flagged).push(index);
    this.keptBadRecords?.push(record);
    for (const { failure } of rejection ? [rejection] : flags)
      this.allowance.errors -= failure.errors.length || 1;
    if (rejection && (this.allowance.recordErrors-- > 0 || this.recordErrors.length === 0))
      this.recordErrors.push(recordErrorOf(index, rejection, producer, this.recordErrors.length));
  }
}

function hasProblem({ rejection, flags }: JudgedRecord): boolean {
  return rejection !== undefined || flags.length > 0;
}
