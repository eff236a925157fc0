import type { PartitionRange } from '../kafka/client/topic-reader.ts';
import type { StoredRecord } from '../kafka/records/record.ts';
import { offsetCount, type TopicSpan } from './topic-spans.ts';

/**
 * Window sizes are numbers of offsets. The first window is small, so that every partition is soon seen. Later windows
 * are larger, to save fetches.
 */
const FIRST_WINDOW = 500;
/** Near the record limit, a partition's first window is this many times smaller than its share. */
const FIRST_WINDOW_SHARES = 10;
const LARGEST_WINDOW = 32_000;

export interface ReadingLimits {
  readonly maxRecords: number;
  /** When to stop reading, on the clock of `performance.now()`. */
  readonly deadline: number;
}

/** Says how much of the requested period has been read. */
export interface Coverage {
  readonly records: number;
  /** `done` offsets of `total` have been read. A progress bar shows the two numbers. */
  readonly done: number;
  readonly total: number;
  /** The limit that ended the reading while records were left. Undefined otherwise. */
  readonly stoppedBy?: 'records' | 'time';
  /**
   * Every record that is newer than this time has been read. Given only with `stoppedBy`, and only if such a time is
   * known.
   */
  readonly completeAfter?: string;
}

export interface Piece<Span> {
  readonly span: Span;
  readonly partition: number;
  /** The records of one fetch, oldest first. */
  readonly records: readonly StoredRecord[];
}

interface Cursor<Span> {
  readonly span: Span;
  readonly range: PartitionRange;
  /** Everything from this offset on has been read. */
  readFrom: number;
  /** The timestamp of the oldest record that has been read. */
  reachedTime: number;
  window: number;
  /** Whether a window has held fewer records than offsets, as a logical topic's does. */
  isSparse: boolean;
}

/**
 * Reads topics backwards, so that a reading which is cut short has seen the newest records.
 *
 * Kafka reads only forwards. Each partition is therefore read in windows, which are stretches of offsets, beginning
 * with the window at its end. The next window is always taken from the partition that has got least far back in time.
 */
export class NewestFirst<Span extends TopicSpan> {
  readonly #cursors: Cursor<Span>[];
  readonly #total: number;
  #records = 0;
  #stoppedBy: Coverage['stoppedBy'];

  constructor(
    spans: readonly Span[],
    private readonly limits: ReadingLimits,
  ) {
    this.#cursors = spans.flatMap((span) =>
      span.reader.onePerPhysicalPartition(span.topic, span.ranges).map((range) => ({
        span,
        range,
        readFrom: range.end,
        reachedTime: Number.POSITIVE_INFINITY,
        window: FIRST_WINDOW,
        isSparse: false,
      })),
    );
    this.#total = offsetCount(this.#cursors.map(({ range }) => range));
  }

  get coverage(): Coverage {
    const reached = new Date(furthestBehind(this.#unfinished())?.reachedTime ?? Number.NaN);
    return {
      records: this.#records,
      done: this.#cursors.reduce((sum, { range, readFrom }) => sum + range.end - readFrom, 0),
      total: this.#total,
      stoppedBy: this.#stoppedBy,
      completeAfter: (this.#stoppedBy && reached.toJSON()) ?? undefined,
    };
  }

  async *pieces(): AsyncGenerator<Piece<Span>> {
    for (;;) {
      const unfinished = this.#unfinished();
      const cursor = furthestBehind(unfinished);
      if (!cursor || this.#hasHitLimit()) return;
      // Near the record limit, the partitions share the records that are left. A partition's first window gets a
      // smaller share, since that partition may turn out to hold only old records.
      const shares = unfinished.length * (cursor.readFrom === cursor.range.end ? FIRST_WINDOW_SHARES : 1);
      const share = Math.ceil((this.limits.maxRecords - this.#records) / shares);
      yield* this.#readWindow(cursor, share);
    }
  }

  async *#readWindow(cursor: Cursor<Span>, share: number): AsyncGenerator<Piece<Span>> {
    const { span, range, readFrom: end } = cursor;
    const size = cursor.isSparse ? cursor.window : Math.min(cursor.window, share);
    const start = Math.max(range.start, end - size);
    const recordsBefore = this.#records;
    let oldest = Number.POSITIVE_INFINITY;
    for await (const byPartition of span.reader.readTogether(span.topic, { ...range, start, end })) {
      // A fetch that held only other topics' records is yielded too, so that progress is shown and a stop is noticed.
      for (const [partition, all] of byPartition.size > 0 ? byPartition : [[range.partition, []] as const]) {
        const records = all.slice(Math.max(0, all.length - (this.limits.maxRecords - this.#records)));
        oldest = Math.min(oldest, records[0]?.timestamp ?? oldest);
        this.#records += records.length;
        yield { span, partition, records };
        const isCutShort = records.length < all.length || performance.now() > this.limits.deadline;
        if (isCutShort && this.#hasHitLimit()) return;
      }
    }
    cursor.isSparse = this.#records - recordsBefore < end - start;
    cursor.readFrom = start;
    cursor.reachedTime = Math.min(oldest, cursor.reachedTime);
    cursor.window = Math.min(LARGEST_WINDOW, cursor.window * 2);
  }

  #unfinished(): Cursor<Span>[] {
    return this.#cursors.filter(({ range, readFrom }) => readFrom > range.start);
  }

  #hasHitLimit(): boolean {
    if (this.#records >= this.limits.maxRecords) this.#stoppedBy = 'records';
    else if (performance.now() > this.limits.deadline) this.#stoppedBy = 'time';
    return this.#stoppedBy !== undefined;
  }
}

function furthestBehind<Span>(cursors: readonly Cursor<Span>[]): Cursor<Span> | undefined {
  return cursors.reduce(
    (behind, each) => (behind && behind.reachedTime >= each.reachedTime ? behind : each),
    cursors[0],
  );
}
