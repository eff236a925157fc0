/** Puts a producer's stored events through rules that are not in force yet, and compares each verdict with the stored one. */
import type { Access } from '../../access/access.ts';
import type { HttpProducer } from '../../access/http-producer.ts';
import { judgeBatch } from '../../intake/batch.ts';
import { toPolicyRecord } from '../../intake/judge.ts';
import type { JudgedRecord } from '../../intake/judged-record.ts';
import { isRejectedByKafka } from '../../intake/kafka-limits.ts';
import { readRejection, type StoredRejection } from '../../kafka/records/error-record.ts';
import type { StoredRecord } from '../../kafka/records/record.ts';
import type { ViewReader } from '../../routing/view-reader.ts';
import type { Eventually } from '../../validation/eventually.ts';
import { excerpt, UndecidedError } from '../../validation/failure.ts';
import { judgeAsOf } from '../../validation/judging-time.ts';
import { withoutErrorLists } from '../../validation/schema/compiler.ts';
import { giveWayIfDue } from '../../work/turns.ts';
import { BoundedGroups } from '../bounded-groups.ts';
import { type Cause, causeOf, toViolation } from '../cause.ts';
import { judgeAgain } from '../judge-again.ts';
import { type Coverage, NewestFirst, type Piece, type ReadingLimits } from '../newest-first.ts';
import { RecoveryError } from '../recovery-error.ts';
import type { ReplayHistory } from '../replay/history.ts';
import { refuseIfUncheckable } from '../unknown-keywords.ts';
import { FirstSightings } from './first-sightings.ts';
import { judgeAcceptedAgain } from './judge-accepted.ts';
import { isOfOthers, othersIn } from './shared-topics.ts';
import { openTrialTopics, type TrialSpan } from './trial-topics.ts';

const MAX_LISTED_GROUPS = 100;
const MAX_EXAMPLE_BYTES = 4000;
const RECORDS_PER_STEP = 32;

export type Change = 'newlyRejected' | 'newlyAccepted';

/**
 * Events whose verdicts change in the same way, for the same cause. For newly accepted events, the cause is the error
 * that they used to have.
 */
export interface ChangeGroup extends Cause {
  readonly change: Change;
  /** The path and the message of the example's first error. */
  readonly dataPath: string;
  readonly message: string;
  count: number;
  /** The text of one of the events, cut if it is long. */
  readonly example: string;
}

export interface TrialResult {
  readonly checked: number;
  readonly newlyRejected: number;
  readonly newlyAccepted: number;
  /** The newly rejected groups, and then the newly accepted groups. Within each kind, the largest comes first. */
  readonly groups: readonly ChangeGroup[];
  readonly coverage: Coverage;
  /** The number of accepted records in a shared topic that were left out as other producers' events. */
  readonly ofOthers: number;
  /** Sentences for the user about what was left out, and why. */
  readonly notes: readonly string[];
}

export interface TrialQuery {
  /** The producer and the access rules that are on trial. */
  readonly producer: HttpProducer;
  readonly access: Access;
  /**
   * The same producer under the configuration that is in force, if that is known. Its schemas tell the producer's
   * events from other producers' events in a shared topic.
   */
  readonly inForce: HttpProducer | undefined;
  /** The warnings of the configuration that is on trial. */
  readonly warnings: readonly string[];
  readonly reader: ViewReader;
  readonly since: number;
  readonly limits: ReadingLimits;
  readonly maxDepth: number;
  /** If true, the trial often gives way to other work. Set in a process that also serves requests. */
  readonly isBackground?: boolean;
}

const LEFT_OUT = {
  acceptedOfOthers: "Events that only another producer's schemas accept",
  rejectedOfOthers: 'Rejected events of other senders in the same error topics',
  truncated: 'Rejected events that were cut to fit the error topic',
  ungrouped: 'Changed events in groups too small to list',
};

/**
 * Runs a trial, which writes nothing. After each piece that has been read, this yields a function that gives the result
 * so far.
 */
export async function* tryOnStoredEvents(query: TrialQuery): AsyncGenerator<() => TrialResult> {
  const { spans, missing } = await openTrialTopics(query.producer, query.reader, query.since);
  const reading = new NewestFirst(spans, query.limits);
  const trial = new Trial(
    query,
    missing,
    spans.some(({ isMirror }) => isMirror),
  );
  const result = (): TrialResult => ({ ...trial.outcome(), coverage: reading.coverage });
  yield result;
  try {
    for await (const piece of reading.pieces()) {
      await trial.check(piece);
      yield result;
    }
  } catch (error) {
    throw error instanceof UndecidedError ? new RecoveryError(error.message) : error;
  }
}

/** Judges the records that it is given, and keeps the counts and the groups of the changed verdicts. */
class Trial {
  readonly #counts = { checked: 0, newlyRejected: 0, newlyAccepted: 0 };
  readonly #leftOut = { acceptedOfOthers: 0, rejectedOfOthers: 0, truncated: 0 };
  /**
   * The two kinds of change are grouped apart, so that many small groups of one kind cannot crowd out the other kind.
   */
  readonly #groups: Record<Change, BoundedGroups<ChangeGroup>> = {
    newlyRejected: new BoundedGroups(),
    newlyAccepted: new BoundedGroups(),
  };
  readonly #judgeAccepted: ReturnType<typeof judgeAcceptedAgain>;
  readonly #judgeRejected: ReturnType<typeof judgeAgain>;

  readonly #othersByTopic: ReadonlyMap<string, readonly HttpProducer[]>;
  readonly #sightings: FirstSightings | undefined;

  constructor(
    private readonly query: TrialQuery,
    private readonly missingTopics: readonly string[],
    hasMirrors: boolean,
  ) {
    const { producer, access } = query;
    this.#othersByTopic = new Map(
      [...producer.chains.keys()].map((topic) => [topic, othersIn(topic, producer, access)]),
    );
    this.#sightings = hasMirrors ? new FirstSightings() : undefined;
    this.#judgeAccepted = judgeAcceptedAgain(query.producer, query.access, query.maxDepth);
    this.#judgeRejected = judgeAgain(query.producer, query.access, query.maxDepth);
  }

  outcome(): Omit<TrialResult, 'coverage'> {
    const listed = Object.values(this.#groups).map((groups) => groups.largest(MAX_LISTED_GROUPS));
    const leftOut = {
      ...this.#leftOut,
      ungrouped: listed.reduce((sum, { ungrouped }) => sum + ungrouped, 0),
    };
    return {
      ...this.#counts,
      groups: listed.flatMap(({ groups }) => groups),
      ofOthers: leftOut.acceptedOfOthers,
      notes: [
        ...this.missingTopics.map(
          (topic) =>
            `There is no topic ${topic} yet. Events that went to another topic in its place are not checked`,
        ),
        ...Object.entries(leftOut).flatMap(([reason, count]) =>
          count > 0
            ? `${LEFT_OUT[reason as keyof typeof LEFT_OUT]} are left out: ${count.toLocaleString('en')}`
            : [],
        ),
      ],
    };
  }

  async check({ span, partition, records }: Piece<TrialSpan>): Promise<void> {
    for (let at = 0; at < records.length; at += RECORDS_PER_STEP) {
      if (this.query.isBackground) await giveWayIfDue();
      const some = records.slice(at, at + RECORDS_PER_STEP);
      if (span.history) await this.#checkRejected(some, partition, span.history);
      else await this.#checkAccepted(some, span);
    }
  }

  async #checkAccepted(
    records: readonly StoredRecord[],
    { topic, isMirror = false }: TrialSpan,
  ): Promise<void> {
    const failing: JudgedRecord[] = [];
    for (const record of records) {
      // A tombstone is no event, and no schema applies to it.
      if (!record.value) continue;
      const judging = asOf(record.timestamp, () => this.#judgeAccepted(record, topic));
      const judged = judging instanceof Promise ? await judging : judging;
      if (!judged.rejection) {
        if (!isMirror) this.#counts.checked++;
      } else if (this.#sightings?.countsIn(topic, record.value, !isMirror) ?? true) {
        if (this.#isOfOthers(record, topic)) this.#leftOut.acceptedOfOthers++;
        else failing.push(judged);
      }
    }
    this.#counts.checked += failing.length;
    if (failing.length === 0) return;
    // `judgeBatch` runs the producer's extractor, which gives the failures the error types that they would have in
    // production.
    for (const { value, rejection } of await judgeBatch(failing, (judged) => judged))
      if (rejection) this.#note('newlyRejected', value as Buffer, rejection.failure);
  }

  #isOfOthers(record: StoredRecord, topic: string): boolean {
    const { producer, inForce = producer, maxDepth } = this.query;
    const others = this.#othersByTopic.get(topic) ?? [];
    return (
      others.length > 0 &&
      judgeAsOf(record.timestamp, () => isOfOthers(toPolicyRecord(record, maxDepth), topic, inForce, others))
    );
  }

  async #checkRejected(
    records: readonly StoredRecord[],
    partition: number,
    history: ReplayHistory,
  ): Promise<void> {
    for (const record of records) {
      const rejection = readRejection(record);
      if (!rejection || !this.#isStillRejected(record, rejection, partition, history)) continue;
      this.#counts.checked++;
      // No schema or policy changes what Kafka itself refuses.
      if (isRejectedByKafka(rejection)) continue;
      const judging = asOf(rejection.receivedAt.getTime(), () =>
        withoutErrorLists(() => this.#judgeRejected(record, rejection)),
      );
      if ((judging instanceof Promise ? await judging : judging).rejection) continue;
      refuseIfUncheckable(rejection, this.query.warnings);
      this.#note('newlyAccepted', record.value as Buffer, rejection);
    }
  }

  /** An event that was replayed, or only flagged, is skipped here. The trial meets that event in its success topic. */
  #isStillRejected(
    record: StoredRecord,
    rejection: StoredRejection,
    partition: number,
    history: ReplayHistory,
  ): boolean {
    const { since, producer } = this.query;
    if (rejection.receivedAt.getTime() < since) return false;
    if (rejection.producer !== producer.principal.name) this.#leftOut.rejectedOfOthers++;
    else if (rejection.isTruncated) this.#leftOut.truncated++;
    else return record.value !== null && !history.isStored(partition, record, rejection);
    return false;
  }

  #note(change: Change, event: Buffer, failure: Pick<StoredRejection, 'errorType' | 'errors'>): void {
    const { name, errorType, field } = causeOf(this.query.producer, event, failure);
    this.#counts[change]++;
    this.#groups[change].add([name, errorType, field], () => {
      const { dataPath, notification } = toViolation(failure.errors[0] ?? {});
      const example =
        event.toString('utf8', 0, MAX_EXAMPLE_BYTES) + (event.length > MAX_EXAMPLE_BYTES ? '…' : '');
      return {
        change,
        name,
        errorType,
        dataPath: excerpt(dataPath),
        field,
        message: excerpt(notification),
        count: 0,
        example,
      };
    });
  }
}

/**
 * Judges as if the clock showed `time`. The pretence ends if judging has to wait for a schema registry. The registry's
 * answer is then remembered, so the record is judged a second time, which needs no wait.
 */
function asOf<Judged>(time: number, judge: () => Eventually<Judged>): Eventually<Judged> {
  const judging = judgeAsOf(time, judge);
  return judging instanceof Promise ? judging.then(() => judgeAsOf(time, judge)) : judging;
}
