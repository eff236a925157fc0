/**
 * Dense offsets come from counting a lane's records. A checkpoint preserves the count after retention has deleted them.
 */

import type { PartitionRange } from '../../../../kafka/client/topic-reader.ts';

/** A checkpoint is stored in parts. This limit keeps each part well within the size of a Kafka record. */
const MAX_LANES_IN_PART = 20_000;

/**
 * Says that each lane had at least this many records before one physical offset. Such a statement never stops being
 * true, so any number of checkpoints can be combined by taking the highest count.
 */
export interface Checkpoint {
  readonly offset: number;
  readonly counts: Readonly<Record<string, number>>;
  /**
   * The id of the physical topic that `offset` is in. It is missing if an older release wrote the checkpoint, or the
   * broker has no topic ids.
   */
  readonly physicalId?: string;
}

/**
 * The checkpoint's offset in the physical topic as it is now. If the topic has been deleted and created again, that is
 * 0, since all of the old records come before the new topic's.
 */
export function offsetOf({ offset, physicalId }: Checkpoint, now: PartitionRange): number {
  const isSameTopic = physicalId && now.topicId ? physicalId === now.topicId : offset <= now.end;
  return isSameTopic ? offset : 0;
}

/**
 * Merges what this process has counted (`own`) into the stored parts of a partition's checkpoint. Neither an offset nor
 * a count ever decreases. A lane stays in its part, so no count is lost if only some of the parts get written.
 */
export function mergeCheckpoints(
  parts: readonly Checkpoint[],
  own: Checkpoint,
  now: PartitionRange,
  isLive: (lane: string) => boolean,
): Checkpoint[] {
  const unplaced = new Map(Object.entries(own.counts));
  const merged = parts.map(({ counts }) => {
    const lanes = new Map<string, number>();
    for (const [lane, count] of Object.entries(counts)) {
      if (unplaced.has(lane) || isLive(lane)) lanes.set(lane, Math.max(count, unplaced.get(lane) ?? 0));
      unplaced.delete(lane);
    }
    return lanes;
  });
  for (const [lane, count] of unplaced) {
    if (merged.every(({ size }) => size >= MAX_LANES_IN_PART)) merged.push(new Map());
    merged.find(({ size }) => size < MAX_LANES_IN_PART)?.set(lane, count);
  }
  return merged.map((lanes, position) => ({
    offset: Math.max(offsetOf(own, now), offsetOf(parts[position] ?? own, now)),
    counts: Object.fromEntries(lanes),
    physicalId: now.topicId,
  }));
}
