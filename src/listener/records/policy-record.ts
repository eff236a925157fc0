/** Helpers for the stages that run policies over the records of a batch. */
import type { Settings } from '../../config/settings.ts';
import { loadAllCodecs } from '../../kafka/compression/codecs.ts';
import type { Inflation } from '../../kafka/records/inflation.ts';
import type { Header } from '../../kafka/records/record.ts';

export interface BatchLimits extends Inflation {
  readonly maxDepth: number;
}

export async function batchLimitsFor({
  MAX_INFLATED_BYTES,
  MAX_NESTING_DEPTH,
}: Settings): Promise<BatchLimits> {
  return { codecs: await loadAllCodecs(), maxBytes: MAX_INFLATED_BYTES, maxDepth: MAX_NESTING_DEPTH };
}

/** Comparing by identity is enough, because a policy keeps the very objects of the headers that it leaves alone. */
export function haveSameHeaders(a: readonly Header[], b: readonly Header[]): boolean {
  return a === b || (a.length === b.length && a.every((header, index) => header === b[index]));
}
