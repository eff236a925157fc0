/**
 * `recovery/` reads back what the gateway has stored, for the loop that follows a rejection: see what was rejected and
 * why (this file, and `sample.ts`), try a changed schema on stored events (`trial/`), and replay (`replay/`).
 * Kafka is the only store, so every instance gives the same answers.
 */
import type { HttpProducer } from '../access/http-producer.ts';
import { KafkaError } from '../kafka/error-codes.ts';
import { readRejection } from '../kafka/records/error-record.ts';
import type { StoredRecord } from '../kafka/records/record.ts';
import { areOneTopic, type PhysicalTopic } from '../routing/view.ts';
import type { ViewReader } from '../routing/view-reader.ts';
import { excerpt } from '../validation/failure.ts';
import { giveWayIfDue } from '../work/turns.ts';
import { BoundedGroups } from './bounded-groups.ts';
import { type Cause, causeOf, toViolation } from './cause.ts';
import { type Coverage, NewestFirst, type Piece, type ReadingLimits } from './newest-first.ts';
import { isWithin, type Period } from './period.ts';
import { RecoveryError } from './recovery-error.ts';
import { ReplayHistory } from './replay/history.ts';
import type { RecordPosition } from './sample.ts';
import { earliestTimestampFor, spanOf, type TopicSpan } from './topic-spans.ts';

const TREND_STEPS = 24;
const SAMPLES_PER_GROUP = 10;
const MAX_LISTED_GROUPS = 300;
const RECORDS_PER_STEP = 32;

export interface RejectionGroup extends Cause {
  readonly producer: string;
  /** The error message of the first event that was read into the group. */
  readonly message: string;
  readonly count: number;
  /** How many of the group's events are in their success topics by now, because they were replayed or only flagged. */
  readonly stored: number;
  /** The period is cut into equal steps. This has the group's count for each step, oldest first. */
  readonly trend: readonly number[];
  readonly firstSeen: string;
  readonly lastSeen: string;
  /** Where the group's newest records are, newest first. */
  readonly samples: readonly RecordPosition[];
}

export interface Rejections {
  readonly since: string;
  readonly until: string;
  readonly coverage: Coverage;
  /** The groups, largest first. */
  readonly groups: readonly RejectionGroup[];
  /** The number of events whose groups are not listed, because there are too many larger groups. */
  readonly ungrouped: number;
  /** Sentences for the user about what could not be read, or was left out. */
  readonly notes: readonly string[];
}

export interface RejectionQuery extends Period {
  readonly producers: readonly HttpProducer[];
  readonly limits: ReadingLimits;
  /** Notes that the caller already has. The result begins with these notes. */
  readonly notes?: readonly string[];
  readerFor(producer: HttpProducer): ViewReader;
}

interface GrowingGroup extends Cause, Pick<RejectionGroup, 'producer' | 'message'> {
  count: number;
  stored: number;
  readonly trend: number[];
  firstSeen: number;
  lastSeen: number;
  readonly samples: { readonly time: number; readonly position: RecordPosition }[];
}

/** A producer that writes to an error topic, with its own name for that topic. */
interface SendingProducer {
  readonly producer: HttpProducer;
  readonly topic: string;
  readonly physical: PhysicalTopic;
}

interface ErrorTopicSpan extends TopicSpan {
  /** The producers that write to this error topic, by their names. */
  readonly writers: ReadonlyMap<string, SendingProducer & { readonly history: ReplayHistory | undefined }>;
}

/**
 * Groups the producers' error records. After each piece that has been read, this yields a function that gives the
 * result so far. An error topic that cannot be opened is left out with a note. If no topic can be opened, this throws.
 */
export async function* groupRejections(query: RejectionQuery): AsyncGenerator<() => Rejections> {
  const notes = [...(query.notes ?? [])];
  const reading = new NewestFirst(await openErrorTopics(query, notes), query.limits);
  const grouper = new Grouper(query);
  const result = (): Rejections => ({
    since: new Date(query.since).toISOString(),
    until: new Date(query.until).toISOString(),
    coverage: reading.coverage,
    ...grouper.largest(),
    notes: [...notes, ...grouper.notes],
  });
  yield result;
  for await (const piece of reading.pieces()) {
    for (const [index, record] of piece.records.entries()) {
      if (index % RECORDS_PER_STEP === 0) await giveWayIfDue();
      grouper.add(record, piece);
    }
    yield result;
  }
}

async function openErrorTopics(query: RejectionQuery, notes: string[]): Promise<ErrorTopicSpan[]> {
  const failures: KafkaError[] = [];
  const noting = (what: string) => (error: unknown) => {
    if (!(error instanceof KafkaError || error instanceof RecoveryError)) throw error;
    notes.push(`${what}: ${error.message}`);
    return undefined;
  };

  const open = async (writers: SendingProducer[]): Promise<ErrorTopicSpan | undefined> => {
    const { producer, topic } = writers[0] as SendingProducer;
    const span = await spanOf(query.readerFor(producer), topic, earliestTimestampFor(query.since)).catch(
      (error) => {
        failures.push(error);
        return noting(`${topic} is left out`)(error);
      },
    );
    if (!span?.ranges.some(({ start, end }) => start < end)) return undefined;
    const withHistories = writers.map(async (writer) => {
      const history = await ReplayHistory.read(
        writer.producer,
        writer.topic,
        query.readerFor(writer.producer),
      ).catch(noting(`What has been replayed from ${writer.topic} is not known`));
      return [writer.producer.principal.name, { ...writer, history }] as const;
    });
    return { ...span, writers: new Map(await Promise.all(withHistories)) };
  };

  const topics = writersByErrorTopic(query.producers);
  const spans = await Promise.all(topics.map(open));
  if (failures[0] && failures.length === topics.length) throw failures[0];
  return spans.filter((span) => span !== undefined);
}

/**
 * Returns one list of producers for each physical error topic. Producers can share an error topic, even under different
 * names, and a shared topic should be read only once.
 */
function writersByErrorTopic(producers: readonly HttpProducer[]): SendingProducer[][] {
  const topics: SendingProducer[][] = [];
  for (const producer of producers) {
    const { areSame } = producer.caller.rulebook.declared.identities;
    for (const topic of producer.errorTopics) {
      const physical = producer.physicalTopics.get(topic) as PhysicalTopic;
      const known = topics.find(([first]) => first && areOneTopic(first.physical, physical, areSame));
      if (known) known.push({ producer, topic, physical });
      else topics.push([{ producer, topic, physical }]);
    }
  }
  return topics;
}

/** Adds each error record to the group for its producer and its cause. */
class Grouper {
  readonly #groups = new BoundedGroups<GrowingGroup>();
  #ofOthers = 0;

  constructor(private readonly period: Period) {}

  get notes(): string[] {
    const count = this.#ofOthers.toLocaleString('en');
    return this.#ofOthers > 0
      ? [`Records of other senders in the same error topics are left out: ${count}`]
      : [];
  }

  add(record: StoredRecord, { span, partition }: Piece<ErrorTopicSpan>): void {
    const rejection = readRejection(record);
    const time = rejection?.receivedAt.getTime() ?? record.timestamp;
    if (!isWithin(this.period, time)) return;
    const writer = rejection && span.writers.get(rejection.producer);
    if (!writer) {
      this.#ofOthers++;
      return;
    }

    const cause = causeOf(writer.producer, record.value, rejection);
    const group = this.#groups.add([rejection.producer, cause.name, cause.errorType, cause.field], () => ({
      producer: rejection.producer,
      ...cause,
      message: excerpt(toViolation(rejection.errors[0] ?? {}).notification),
      count: 0,
      stored: 0,
      trend: new Array<number>(TREND_STEPS).fill(0),
      firstSeen: time,
      lastSeen: time,
      samples: [],
    }));
    const { since, until } = this.period;
    (group.trend[Math.floor((TREND_STEPS * (time - since)) / (until - since))] as number)++;
    group.firstSeen = Math.min(group.firstSeen, time);
    group.lastSeen = Math.max(group.lastSeen, time);
    if (writer.history?.isStored(partition, record, rejection)) group.stored++;
    keepIfNewest(group.samples, time, writer.topic, partition, record.offset);
  }

  largest(): Pick<Rejections, 'groups' | 'ungrouped'> {
    const { groups, ungrouped } = this.#groups.largest(MAX_LISTED_GROUPS);
    return {
      groups: groups.map((group) => ({
        ...group,
        firstSeen: new Date(group.firstSeen).toISOString(),
        lastSeen: new Date(group.lastSeen).toISOString(),
        samples: group.samples.map(({ position }) => position),
      })),
      ungrouped,
    };
  }
}

function keepIfNewest(
  samples: GrowingGroup['samples'],
  time: number,
  topic: string,
  partition: number,
  offset: number,
): void {
  if (time <= (samples[SAMPLES_PER_GROUP - 1]?.time ?? Number.NEGATIVE_INFINITY)) return;
  const place = samples.findLastIndex((sample) => sample.time >= time) + 1;
  samples.splice(place, 0, { time, position: { topic, partition, offset } });
  samples.length = Math.min(samples.length, SAMPLES_PER_GROUP);
}
