import { z } from 'zod';
import { groupBy } from '../../work/group-by.ts';
import { offsetsIn, type Range, toRanges } from './offsets.ts';

const rangesByTopic = z.array(z.tuple([z.string(), z.array(z.tuple([z.int(), z.int()]))]));

/** A chunk of one partition of an error topic. docs/reference/compatibility.md describes the format. */
export const entrySchema = z.object({
  version: z.literal(1),
  producer: z.string(),
  partition: z.int(),
  /** Of the chunk's newest record. One that is newer still belongs to a recreated topic, whatever its offset. */
  newestTimestamp: z.number(),
  /** The offsets meant for each topic. */
  planned: rangesByTopic,
  /** Each topic's end offsets before the writes, and the time after which none is made. */
  endOffsets: z.array(z.tuple([z.string(), z.array(z.int())])),
  expiresAt: z.number(),
  /** Those that arrived. Absent until that is known. */
  stored: rangesByTopic.optional(),
});

export type Entry = z.infer<typeof entrySchema>;

/** One event's write to one topic. */
export interface Write {
  readonly offset: number;
  readonly topic: string;
}

export function pack(writes: readonly Write[]): [string, Range[]][] {
  return [...groupBy(writes, ({ topic }) => topic)].map(([topic, own]) => [
    topic,
    toRanges(own.map(({ offset }) => offset).sort((a, b) => a - b)),
  ]);
}

export function unpack(packed: Entry['planned']): Write[] {
  return packed.flatMap(([topic, ranges]) => [...offsetsIn(ranges)].map((offset) => ({ offset, topic })));
}
