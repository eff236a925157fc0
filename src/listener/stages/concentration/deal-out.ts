import { moved } from '../../../kafka/records/batch-changes.ts';
import type { Inflation } from '../../../kafka/records/inflation.ts';
import { RebuiltBatch } from '../../../kafka/records/rebuilt-batch.ts';
import type { StoredBatch } from '../../../kafka/records/stored-batch.ts';
import { readLaneLabel, unwrap } from '../../../routing/logical-topic.ts';
import { groupBy } from '../../../work/group-by.ts';
import { pauseIfDue } from '../../../work/turns.ts';
import type { Lane } from './lanes.ts';

/** One lane's records out of one stored batch, rebuilt as a batch of the logical topic. */
export interface LaneBatch {
  readonly bytes: Buffer;
  /** The physical offset after the lane's last record in the batch. */
  readonly nextOffset: number;
}

/**
 * Splits the batches of a physical partition by lane. Each of `fetches` gets the batches that hold records of its lane
 * at or after the physical offset `from`. A dense lane's records are renumbered with their dense offsets.
 */
export async function dealOut<LaneFetch extends { readonly lane: Lane; readonly from: number }>(
  batches: readonly StoredBatch[],
  fetches: readonly LaneFetch[],
  limits: Inflation,
): Promise<Map<LaneFetch, LaneBatch[]>> {
  const byLabel = new Map(fetches.map((laneFetch) => [laneFetch.lane.label, laneFetch]));
  const dealt = new Map(fetches.map((laneFetch): [LaneFetch, LaneBatch[]] => [laneFetch, []]));
  for (const batch of batches.filter(({ isControl }) => !isControl)) {
    await batch.open(limits, async (runs) => {
      const shares = new Map<LaneFetch, { rebuilt: RebuiltBatch; nextOffset: number }>();
      for (const run of runs) {
        for (const [label, records] of groupBy(run.records, readLaneLabel)) {
          const laneFetch = byLabel.get(label as string);
          if (!laneFetch) continue;
          const { topic, index } = laneFetch.lane;
          const rebuilt = shares.get(laneFetch)?.rebuilt ?? new RebuiltBatch(batch, limits);
          const firstDense = batch.baseOffset + rebuilt.count;
          rebuilt.add(
            records.map((record, position) => {
              const unwrapped = unwrap(topic, label as string, record);
              return index ? { ...unwrapped, offset: firstDense + position } : unwrapped;
            }),
          );
          shares.set(laneFetch, { rebuilt, nextOffset: (records.at(-1)?.offset as number) + 1 });
        }
        await pauseIfDue();
      }
      for (const [laneFetch, { rebuilt, nextOffset }] of shares) {
        if (nextOffset <= laneFetch.from) continue;
        const { label, index } = laneFetch.lane;
        const shift = index ? index.lane(label).offsetAt(nextOffset) - rebuilt.count - batch.baseOffset : 0;
        dealt.get(laneFetch)?.push({ bytes: moved(await rebuilt.toBytes(), shift), nextOffset });
        await pauseIfDue();
      }
    });
  }
  return dealt;
}
