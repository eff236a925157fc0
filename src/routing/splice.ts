/**
 * A splice is the history of a topic that has been cut over from one cluster to another. Each period that the topic
 * spent on a route is a segment, and one partition's part of a segment is a stretch. Clients see the stretches as one
 * log with unbroken offsets. docs/reference/compatibility.md describes the stored form.
 */
import { z } from 'zod';

const offsets = z.array(z.int().min(0));

export const spliceSpec = z.strictObject({
  /**
   * The segments, oldest first. `starts` and `ends` give each partition's offsets on the segment's own cluster. Every
   * segment but the last has `ends`.
   */
  segments: z.array(z.strictObject({ route: z.string(), starts: offsets, ends: offsets.optional() })).min(1),
  /** Set while a cut-over waits for the last writes. */
  sealedAt: z.iso.datetime().optional(),
});

/** What the gateway notes about each segment, beside the spec. A splice that an older release wrote has no notes. */
const spliceNotes = z
  .array(
    z.object({
      /** The topic's id on the segment's cluster. */
      topicId: z.string().optional(),
      /** The groups whose offsets could not be copied to the segment's cluster, since they had members there. */
      uncopiedGroups: z.array(z.string()).optional(),
    }),
  )
  .catch([]);

type SpliceSpec = z.infer<typeof spliceSpec>;
export type Segment = SpliceSpec['segments'][number] & z.infer<typeof spliceNotes>[number];
export type Splice = Omit<SpliceSpec, 'segments'> & { readonly segments: Segment[] };

/** Combines a stored spec and the notes stored beside it. `splitSplice` does the reverse. */
export function joinSplice(spec: SpliceSpec, storedNotes: unknown): Splice {
  const notes = spliceNotes.parse(storedNotes);
  return {
    ...spec,
    segments: spec.segments.map((segment, position) => ({ ...segment, ...notes[position] })),
  };
}

export function splitSplice({ segments, ...rest }: Splice): { spec: SpliceSpec; notes: unknown } {
  return {
    spec: {
      segments: segments.map(({ topicId: _id, uncopiedGroups: _groups, ...fields }) => fields),
      ...rest,
    },
    notes: segments.map(({ topicId, uncopiedGroups }) => ({ topicId, uncopiedGroups })),
  };
}

/**
 * Whether a group's offset on a segment's cluster may be left over from an earlier time that the topic was on that
 * cluster. If so, an offset on the previous segment's cluster is newer.
 */
export function mayBeFromEarlierStay(
  splice: Splice,
  segment: number,
  group: string,
  partition: number,
  offset: bigint,
): boolean {
  const isUncopied = splice.segments[segment]?.uncopiedGroups?.includes(group) ?? false;
  return isUncopied && offset < (stretchesOf(splice, partition)[segment] as Stretch).start;
}

/** The part of one partition that lies in one segment. `start` and `end` are the offsets that clients see. */
export interface Stretch {
  /** The index of the segment in the splice. */
  readonly segment: number;
  readonly start: number;
  readonly end: number;
  /** Add this to an offset on the segment's cluster to get the offset that clients see. */
  readonly shift: number;
}

export function spliceName(router: string, topic: string): string {
  return `${router}/${topic}`;
}

/**
 * A partition's stretches, oldest first. Each stretch begins where the previous stretch ended. A partition that was
 * added later has empty stretches for the segments before it existed.
 */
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
