/** Counts a producer's events over time from Kafka's offsets, without reading them. */
import type { HttpProducer } from '../access/http-producer.ts';
import type { PartitionRange } from '../kafka/client/topic-reader.ts';
import { areOneTopic, type PhysicalTopic } from '../routing/view.ts';
import type { ViewReader } from '../routing/view-reader.ts';
import { topicsWithEachEvent } from './event-topics.ts';
import { offsetCount, spanOf } from './topic-spans.ts';

const MINUTE_MS = 60_000;
/** A concentrated topic has to be read to be counted. This many records of its physical topic take about a second. */
const MAX_RECORDS_TO_COUNT = 200_000;

export const TRAFFIC_PERIODS = {
  hour: { steps: 60, stepMs: MINUTE_MS },
  day: { steps: 48, stepMs: 30 * MINUTE_MS },
  week: { steps: 56, stepMs: 180 * MINUTE_MS },
} as const;

export type TrafficPeriod = keyof typeof TRAFFIC_PERIODS;

export interface Traffic {
  /**
   * The start of the first step. Steps begin at multiples of their length, so that every instance has the same steps.
   */
  readonly since: string;
  readonly stepMs: number;
  /**
   * The number of events in each step, of which the last is still going on. Null if one of the topics cannot be
   * counted.
   */
  readonly accepted: readonly number[] | null;
  readonly rejected: readonly number[] | null;
  readonly notes: readonly string[];
}

/** The counts for one producer's charts. `everyProducer` is used to note which other producers share the topics. */
export async function countTraffic(
  producer: HttpProducer,
  everyProducer: readonly HttpProducer[],
  reader: ViewReader,
  period: TrafficPeriod,
): Promise<Traffic> {
  const { steps, stepMs } = TRAFFIC_PERIODS[period];
  const since = (Math.floor(Date.now() / stepMs) - steps + 1) * stepMs;
  const times = Array.from({ length: steps }, (_, step) => since + step * stepMs);
  const notes: string[] = [];

  const countAll = async (topics: readonly string[]): Promise<number[] | null> => {
    const counts = await Promise.all(
      topics.map((topic) =>
        producer.physicalTopics.get(topic)?.logical
          ? countByReading(reader, topic, times)
          : countByOffsets(reader, topic, times),
      ),
    );
    for (const [position, topic] of topics.entries()) {
      const others = othersWritingTo(topic, producer, everyProducer);
      if (!counts[position])
        notes.push(
          `${topic} is concentrated among too many other records to be counted. Choose a shorter period.`,
        );
      else if (others.length > 0)
        notes.push(`The counts of ${topic} include the events of ${others.join(', ')}.`);
    }
    if (counts.includes(null)) return null;
    return times.map((_, step) => counts.reduce((sum, ofTopic) => sum + (ofTopic?.[step] ?? 0), 0));
  };

  const [accepted, rejected] = await Promise.all([
    countAll(topicsWithEachEvent(producer)),
    countAll(producer.errorTopics),
  ]);
  return { since: new Date(since).toISOString(), stepMs, accepted, rejected, notes: notes.sort() };
}

/**
 * Counts a topic's records in each step that begins at one of `times`. The period is halved again and again, so that a
 * stretch without records costs no further requests.
 */
async function countByOffsets(
  reader: ViewReader,
  topic: string,
  times: readonly number[],
): Promise<number[]> {
  const counts = times.map(() => 0);
  const ranges = await reader.ranges(topic);
  if (!ranges) return counts;
  const positionAt = async (step: number): Promise<number> =>
    sum(await reader.offsetsAt(topic, ranges, times[step] as number));

  const count = async (first: number, after: number, start: number, end: number): Promise<void> => {
    if (end <= start) return;
    if (after - first === 1) {
      counts[first] = end - start;
      return;
    }
    const middle = (first + after) >> 1;
    // Retention can move an offset between two requests.
    const position = Math.min(end, Math.max(start, await positionAt(middle)));
    await Promise.all([count(first, middle, start, position), count(middle, after, position, end)]);
  };
  await count(0, times.length, await positionAt(0), sum(ranges.map(({ end }: PartitionRange) => end)));
  return counts;
}

/**
 * Counts a logical topic's records by reading them, since its offsets also count the other topics in its physical
 * topic. Returns null if there is too much to read.
 */
async function countByReading(
  reader: ViewReader,
  topic: string,
  times: readonly number[],
): Promise<number[] | null> {
  const counts = times.map(() => 0);
  const span = await spanOf(reader, topic, times[0]);
  const ranges = reader.onePerPhysicalPartition(topic, span?.ranges ?? []);
  if (offsetCount(ranges) > MAX_RECORDS_TO_COUNT) return null;
  for (const range of ranges) {
    for await (const byPartition of reader.readTogether(topic, range)) {
      for (const { timestamp } of [...byPartition.values()].flat()) {
        const step = times.findLastIndex((time) => time <= timestamp);
        if (step >= 0) (counts[step] as number)++;
      }
    }
  }
  return counts;
}

function othersWritingTo(
  topic: string,
  producer: HttpProducer,
  everyProducer: readonly HttpProducer[],
): string[] {
  const physical = producer.physicalTopics.get(topic) as PhysicalTopic;
  const { areSame } = producer.caller.rulebook.declared.identities;
  const writers = everyProducer.filter(({ physicalTopics }) =>
    [...physicalTopics.values()].some((other) => areOneTopic(physical, other, areSame)),
  );
  return [...new Set(writers.map(({ principal }) => principal.name))].filter(
    (name) => name !== producer.principal.name,
  );
}

function sum(numbers: readonly number[]): number {
  return numbers.reduce((total, each) => total + each, 0);
}
