import { z } from 'zod';
import { groupBy } from '../../work/group-by.ts';
import { offsetsIn, type Range, toRanges } from './offsets.ts';

const rangesByTopic = z.array(z.tuple([z.string(), z.array(z.tuple([z.int(), z.int()]))]));

/**
 * One entry of the replay ledger. It describes a chunk, which is a run of records from one partition of an error topic.
 * docs/reference/compatibility.md describes the format.
 */
export const entrySchema = z.object({
  version: z.literal(1),
  producer: z.string(),
  partition: z.int(),
  /**
   * The timestamp of the chunk's newest record. A newer record at one of the chunk's offsets shows that the error topic
   * was created again, and is not part of the chunk.
   */
  newestTimestamp: z.number(),
  /** For each target topic, the offsets of the error records that the replay is going to write there. */
  planned: rangesByTopic,
  /**
   * Each target topic's end offsets before the writes, which is where a search for the writes begins. No write is sent
   * after `expiresAt`.
   */
  endOffsets: z.array(z.tuple([z.string(), z.array(z.int())])),
  expiresAt: z.number(),
  /** The planned writes that reached their topics. Absent until the outcome is known. */
  stored: rangesByTopic.optional(),
});

export type LedgerEntry = z.infer<typeof entrySchema>;

/** One event's write to one topic. `offset` is the event's offset in the error topic. */
export interface Write {
  readonly offset: number;
  readonly topic: string;
}

/** Turns writes into the stored form, which has the ranges of offsets for each topic. `unpack` does the reverse. */
export function pack(writes: readonly Write[]): [string, Range[]][] {
  return [...groupBy(writes, ({ topic }) => topic)].map(([topic, own]) => [
    topic,
    toRanges(own.map(({ offset }) => offset).sort((a, b) => a - b)),
  ]);
}

export function unpack(packed: LedgerEntry['planned']): Write[] {
  return packed.flatMap(([topic, ranges]) => [...offsetsIn(ranges)].map((offset) => ({ offset, topic })));
}
