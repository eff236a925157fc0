import type { Settings } from '../config/settings.ts';
import { loadAllCodecs } from '../kafka/compression/codecs.ts';
import type { Header, StoredRecord } from '../kafka/record.ts';
import type { Inflation } from '../kafka/stored-batch.ts';
import type { PolicyRecord } from '../policy/policy.ts';
import { Payload } from '../validation/json/payload.ts';

/** Policies rarely take long, so the clock is read only once for this many records. */
export const RECORDS_PER_YIELD = 8;

export interface BatchLimits extends Inflation {
  readonly maxDepth: number;
}

export async function batchLimitsFor({
  MAX_INFLATED_BYTES,
  MAX_NESTING_DEPTH,
}: Settings): Promise<BatchLimits> {
  return { codecs: await loadAllCodecs(), maxBytes: MAX_INFLATED_BYTES, maxDepth: MAX_NESTING_DEPTH };
}

export function toPolicyRecord({ key, value, headers }: StoredRecord, maxDepth: number): PolicyRecord {
  return {
    key: key && Payload.unparsed(key, maxDepth),
    value: value && Payload.unparsed(value, maxDepth),
    headers,
  };
}

/** Policies keep the headers that they leave alone, so identity tells. */
export function haveSameHeaders(a: readonly Header[], b: readonly Header[]): boolean {
  return a === b || (a.length === b.length && a.every((header, index) => header === b[index]));
}
