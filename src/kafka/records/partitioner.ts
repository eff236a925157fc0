const JAVA_SEED = 0x9747b28c;
const IBM_SEED = 894157739;
const MIX = 0x5bd1e995;

export type Partitioner = (key: Uint8Array, partitionCount: number) => number;

/**
 * The partition that Kafka's Java client picks for this key, so that the gateway and Java producers can share a
 * topic.
 */
export function partitionForKey(key: Uint8Array, partitionCount: number): number {
  return (murmur2(key, JAVA_SEED) & 0x7fffffff) % partitionCount;
}

/**
 * Picks partitions as IBM's proxy does. That proxy uses the `partitions` count from its configuration, so keys stay
 * in their partitions when the topic gains more.
 */
export function ibmPartitioner(configured = Number.POSITIVE_INFINITY): Partitioner {
  return (key, partitionCount) => (murmur2(key, IBM_SEED) >>> 0) % Math.min(configured, partitionCount);
}

function murmur2(bytes: Uint8Array, seed: number): number {
  const wholeWordsEnd = bytes.length & ~3;
  let hash = seed ^ bytes.length;
  for (let at = 0; at < wholeWordsEnd; at += 4) {
    const word = Math.imul(littleEndian(bytes, at, at + 4), MIX);
    hash = Math.imul(hash, MIX) ^ Math.imul(word ^ (word >>> 24), MIX);
  }
  if (wholeWordsEnd < bytes.length) {
    hash = Math.imul(hash ^ littleEndian(bytes, wholeWordsEnd, bytes.length), MIX);
  }
  hash = Math.imul(hash ^ (hash >>> 13), MIX);
  return hash ^ (hash >>> 15);
}

function littleEndian(bytes: Uint8Array, start: number, end: number): number {
  let word = 0;
  for (let at = end - 1; at >= start; at--) word = (word << 8) | (bytes[at] as number);
  return word;
}
