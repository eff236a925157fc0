/** A topic that has been cut over from one cluster to another. docs/reference/compatibility.md describes the stored form. */
import { z } from 'zod';

const offsets = z.array(z.int().min(0));

export const spliceSpec = z.strictObject({
  /** In order, each with its own cluster's offsets by partition. All but the last have ended. */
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
 * Whether a group's offset on a segment's cluster may be left over from that cluster's earlier turn. If so, an
 * offset on the cluster before it is the newer one.
 */
export function mayBeLeftOver(
  splice: Splice,
  segment: number,
  group: string,
  partition: number,
  offset: bigint,
): boolean {
  const isUncopied = splice.segments[segment]?.uncopiedGroups?.includes(group) ?? false;
  return isUncopied && offset < (stretchesOf(splice, partition)[segment] as Stretch).start;
}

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
