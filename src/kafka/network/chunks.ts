const SMALL_BYTES = 4096;

/**
 * Appends a chunk to the list of chunks received so far. Each Buffer takes hundreds of bytes besides its content,
 * which no budget counts, so small chunks are joined. A chunk is joined only with chunks of a similar size, so that
 * each byte is copied only a few times.
 */
export function addChunk(chunks: Buffer[], chunk: Buffer): void {
  let last = chunk;
  while (last.length < SMALL_BYTES && (chunks.at(-1)?.length ?? Number.POSITIVE_INFINITY) < 2 * last.length)
    last = Buffer.concat([chunks.pop() as Buffer, last]);
  chunks.push(last);
}
