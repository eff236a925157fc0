const SEED = 0x9747b28c;
const MIX = 0x5bd1e995;

/** The partition that the Java client picks for this key, so that both can share a topic. */
export function partitionForKey(key: Uint8Array, partitionCount: number): number {
  return (murmur2(key) & 0x7fffffff) % partitionCount;
}

function murmur2(bytes: Uint8Array): number {
  const wholeWordsEnd = bytes.length & ~3;
  let hash = SEED ^ bytes.length;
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
