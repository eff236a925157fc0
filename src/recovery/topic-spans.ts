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

/** The span that holds every record from `since` on, and maybe a few older ones. Undefined if there is no such topic. */
export async function spanOf(
  reader: ViewReader,
  topic: string,
  since?: number,
): Promise<TopicSpan | undefined> {
  const whole = await reader.ranges(topic);
  if (!whole) return undefined;
  const starts = since === undefined ? [] : await reader.offsetsAt(topic, whole, since - CLOCK_MARGIN_MS);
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

/** The spans hold at most this many records. Markers of transactions, and other logical topics, take offsets too. */
export function offsetCount(spans: readonly TopicSpan[]): number {
  return spans.flatMap(({ ranges }) => ranges).reduce((sum, { start, end }) => sum + end - start, 0);
}
