import { endMarker } from '../../../kafka/records/batch-changes.ts';
import { type AbortedTransaction, abortedBatches, StoredBatch } from '../../../kafka/records/stored-batch.ts';
import { isTurnOver, nextTurn } from '../../../work/turns.ts';
import type { RecordTally } from '../../records/record-tally.ts';
import type { FilteredBatch } from './filter-batch.ts';
import type { BatchFilter } from './verdict-cache.ts';

export interface Fetched {
  readonly partitionIndex: number;
  readonly records: Buffer | null;
  readonly abortedTransactions: readonly AbortedTransaction[] | null;
}

/**
 * Returns one partition's fetched records as the consumer may see them, each at its original offset. Throws if the
 * first batch cannot be read or judged. If a later batch cannot, the result ends before that batch, which then comes
 * first in the next fetch.
 *
 * Aborted transactions are taken out here, since kafkajs recognises them only with the help of records that may have
 * been skipped.
 */
export async function filterRecords(
  fetched: Fetched,
  filter: BatchFilter,
  tally: RecordTally,
): Promise<Buffer> {
  const batches = StoredBatch.split(fetched.records);
  const aborted = abortedBatches(batches, fetched.abortedTransactions ?? []);
  const pieces: Buffer[] = [];
  let last: StoredBatch | undefined;
  let reachedOffset = -1;

  const keptOf = async (batch: StoredBatch): Promise<FilteredBatch['kept']> => {
    const { kept, counts, reasons } = await filter(batch);
    tally.counts.add(counts);
    for (const { outcome, finding, offset } of reasons)
      tally.logReason(outcome, finding, fetched.partitionIndex, offset);
    return kept;
  };

  for (const batch of batches) {
    if (isTurnOver()) await nextTurn();
    try {
      const kept = batch.isControl ? 'same' : !aborted.has(batch) && (await keptOf(batch));
      if (kept) {
        for (const piece of kept === 'same' ? [batch.bytes] : kept.pieces) pieces.push(piece);
        reachedOffset = (kept === 'same' ? batch : kept).nextOffset;
      }
      last = batch;
    } catch (error) {
      if (!last) throw error;
      break;
    }
  }
  if (last && reachedOffset < last.nextOffset) pieces.push(endMarker(last.nextOffset));
  const isUntouched =
    pieces.length === batches.length && batches.every(({ bytes }, index) => bytes === pieces[index]);
  if (!isUntouched) return Buffer.concat(pieces);
  // Nothing has changed, so the fetched buffer is reused. Only a last batch that the broker has cut off is left out.
  return (fetched.records as Buffer).subarray(
    0,
    pieces.reduce((sum, { length }) => sum + length, 0),
  );
}
