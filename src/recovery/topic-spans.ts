import type { PartitionRange } from '../kafka/client/topic-reader.ts';
import type { ViewReader } from '../routing/view-reader.ts';

/** Where the broker sets the timestamps, its clock may be behind the one that noted when an event was received. */
const CLOCK_MARGIN_MS = 60_000;

/** The part of a topic that is to be read. Its ends are fixed beforehand, so reading ends even while records arrive. */
export interface TopicSpan {
  readonly topic: string;
  readonly reader: ViewReader;
  readonly ranges: readonly PartitionRange[];
}

/** An error record of an event that was received from `since` on has at least this timestamp. */
export function earliestTimestampFor(since: number): number {
  return since - CLOCK_MARGIN_MS;
}

/** In each partition, from the first record whose timestamp is `since` or later. Undefined if there is no such topic. */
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

/** The spans of those of the topics that exist. */
export async function spansOf(
  reader: ViewReader,
  topics: Iterable<string>,
  since?: number,
): Promise<TopicSpan[]> {
  const spans = await Promise.all([...new Set(topics)].map((topic) => spanOf(reader, topic, since)));
  return spans.filter((span) => span !== undefined);
}

/** The ranges hold at most this many records. Markers of transactions, and other logical topics, take offsets too. */
export function offsetCount(ranges: readonly PartitionRange[]): number {
  return ranges.reduce((sum, { start, end }) => sum + end - start, 0);
}
