/**
 * Lets consumers with the same rules share the work of judging a stored batch. A batch is identified by a hash of all
 * its bytes, so neither a recreated topic nor a forged checksum can pass one batch off as another.
 */

import { hash } from 'node:crypto';
import { serialize } from 'node:v8';
import { LRUCache } from 'lru-cache';
import { BATCH_HEADER_BYTES } from '../../../kafka/records/record-batch.ts';
import type { StoredBatch } from '../../../kafka/records/stored-batch.ts';
import { ANY_VARIABLE, contextValuesOf } from '../../../policy/condition.ts';
import { type ConsumeRules, type FilteredBatch, filterBatch } from './filter-batch.ts';

const MAX_BYTES = 32 * 1024 * 1024;
/** Roughly what an entry takes besides its rebuilt batch, and what each reason for the log adds. */
const ENTRY_BYTES = 800;
const REASON_BYTES = 4000;

export type BatchFilter = (batch: StoredBatch) => FilteredBatch | Promise<FilteredBatch>;

export class VerdictCache {
  readonly #judged = new LRUCache<string, FilteredBatch>({
    maxSize: MAX_BYTES,
    sizeCalculation: ({ kept, reasons }) =>
      ENTRY_BYTES +
      reasons.length * REASON_BYTES +
      (typeof kept === 'object'
        ? (kept.pieces[0] as Buffer).length + 8 * (kept.keptByteRanges?.length ?? 0)
        : 0),
  });
  /**
   * The batches that are being judged now. Groups that keep up with a topic all ask for its newest batch at the same
   * moment.
   */
  readonly #underWay = new Map<string, Promise<FilteredBatch>>();
  /**
   * Numbers each policy object for the cache key. Each snapshot has policy objects of its own, so no verdict outlives
   * the rules and schemas that gave it.
   */
  readonly #policyNumbers = new WeakMap<object, number>();
  #policyCount = 0;

  filterFor(rules: ConsumeRules): BatchFilter {
    const { chain, context } = rules;
    const variables = new Set(chain.flatMap(({ reads }) => reads));
    if (variables.has(ANY_VARIABLE)) return (batch) => filterBatch(batch, rules);

    const policies = chain.map(({ binding, seenTopic, isTentative }) => [
      this.#numberOf(binding.policy),
      seenTopic,
      isTentative,
    ]);
    const rulesKey = hash('sha256', serialize([policies, contextValuesOf(context, variables)]), 'binary');
    return (batch) => {
      const key = rulesKey + hash('sha256', batch.bytes, 'binary');
      const judged = this.#judged.get(key);
      if (judged && Date.now() < judged.holdsUntil) return unpacked(judged, batch);
      return this.#underWay.get(key) ?? this.#judge(key, batch, rules);
    };
  }

  #judge(key: string, batch: StoredBatch, rules: ConsumeRules): Promise<FilteredBatch> {
    const judging = filterBatch(batch, rules)
      .then((judged) => {
        if (Date.now() < judged.holdsUntil) this.#judged.set(key, packed(judged));
        return judged;
      })
      .finally(() => this.#underWay.delete(key));
    this.#underWay.set(key, judging);
    return judging;
  }

  #numberOf(policy: object): number {
    if (!this.#policyNumbers.has(policy)) this.#policyNumbers.set(policy, this.#policyCount++);
    return this.#policyNumbers.get(policy) as number;
  }
}

/**
 * Shrinks a result for the cache. If the filtered batch can be cut out of the stored batch again, only its header is
 * kept, so that far more verdicts fit.
 */
function packed(judged: FilteredBatch): FilteredBatch {
  const { kept } = judged;
  if (typeof kept !== 'object') return judged;
  const whole = kept.pieces[0] as Buffer;
  // Node cuts small buffers out of a shared pool. A cached buffer of that kind would keep the whole pool in memory.
  const bytes = Buffer.allocUnsafeSlow(kept.keptByteRanges ? BATCH_HEADER_BYTES : whole.length);
  whole.copy(bytes);
  return { ...judged, kept: { ...kept, pieces: [bytes] } };
}

function unpacked(judged: FilteredBatch, stored: StoredBatch): FilteredBatch {
  const { kept } = judged;
  if (typeof kept !== 'object' || !kept.keptByteRanges) return judged;
  const pieces = [...kept.pieces];
  for (let at = 0; at < kept.keptByteRanges.length; at += 2)
    pieces.push(stored.bytes.subarray(kept.keptByteRanges[at], kept.keptByteRanges[at + 1]));
  return { ...judged, kept: { ...kept, pieces } };
}
