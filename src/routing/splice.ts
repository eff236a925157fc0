/** A topic that has been cut over from one cluster to another. docs/routing.md describes the stored form. */
import { z } from 'zod';

const offsets = z.array(z.int().min(0));

export const spliceSpec = z.strictObject({
  /** In order, each with its own cluster's offsets by partition. All but the last have ended. */
  segments: z.array(z.strictObject({ route: z.string(), starts: offsets, ends: offsets.optional() })).min(1),
  /** Set while a cut-over waits for the last writes. */
  sealedAt: z.iso.datetime().optional(),
});

export type Splice = z.infer<typeof spliceSpec>;

/** A stretch of one partition, in the offsets that clients see. */
export interface Stretch {
  /** Its position among the segments. */
  readonly segment: number;
  readonly start: number;
  readonly end: number;
  /** What has to be added to its own cluster's offsets. */
  readonly shift: number;
}

export function spliceName(router: string, topic: string): string {
  return `${router}/${topic}`;
}

/** Each begins where the one before it ended. A partition that was added later has empty ones at first. */
export function stretchesOf({ segments }: Splice, partition: number): Stretch[] {
  let start = 0;
  return segments.map(({ starts, ends }, segment) => {
    const shift = start - (starts[partition] ?? 0);
    const stretch = {
      segment,
      start,
      shift,
      end: ends ? (ends[partition] ?? 0) + shift : Number.POSITIVE_INFINITY,
    };
    start = stretch.end;
    return stretch;
  });
}
