import type { HttpProducer } from '../access/http-producer.ts';
import type { PartitionRange, ReaderOptions } from '../kafka/client/topic-reader.ts';
import { ViewReader } from '../routing/view-reader.ts';

/**
 * If the broker sets the timestamps, its clock may be behind the gateway's, which noted when each event was received.
 */
const CLOCK_MARGIN_MS = 60_000;

/**
 * The part of a topic that is to be read. The end offsets are fixed beforehand, so the reading ends even while new
 * records arrive.
 */
export interface TopicSpan {
  readonly topic: string;
  readonly reader: ViewReader;
  readonly ranges: readonly PartitionRange[];
}

/**
 * Opens a reader of a producer's topics. It reads uncommitted records too, since one client's open transaction would
 * otherwise hide all that came after it.
 */
export function eventReaderFor(
  { caller }: HttpProducer,
  options: Omit<ReaderOptions, 'isCommittedOnly'>,
): ViewReader {
  return new ViewReader(caller, { ...options, isCommittedOnly: false });
}

/** The lowest timestamp that the error record of an event can have, if the event was received at `since` or later. */
export function earliestTimestampFor(since: number): number {
  return since - CLOCK_MARGIN_MS;
}

/**
 * The span that begins, in each partition, at the first record whose timestamp is `since` or later. Undefined if there
 * is no such topic.
 */
export async function spanOf(
  reader: ViewReader,
  topic: string,
  since?: number,
): Promise<TopicSpan | undefined> {
  const whole = await reader.ranges(topic);
  if (!whole) return undefined;
  const starts = since === undefined ? [] : await reader.offsetsAt(topic, whole, since);
  const ranges = whole.map((range, position) => ({ ...range, start: starts[position] ?? range.start }));
  return { topic, reader, ranges };
}

/** The span of each of the topics. A topic that does not exist is left out. */
export async function spansOf(
  reader: ViewReader,
  topics: Iterable<string>,
  since?: number,
): Promise<TopicSpan[]> {
  const spans = await Promise.all([...new Set(topics)].map((topic) => spanOf(reader, topic, since)));
  return spans.filter((span) => span !== undefined);
}

/**
 * The number of offsets in the ranges. There can be fewer records, since transactions' markers and other logical topics
 * take offsets too.
 */
export function offsetCount(ranges: readonly PartitionRange[]): number {
  return ranges.reduce((sum, { start, end }) => sum + end - start, 0);
}
