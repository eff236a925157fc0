const SMALL_BYTES = 4096;

/**
 * Adds to the pieces of something that is arriving. A buffer takes hundreds of bytes besides its content, which no
 * budget counts, so small ones are joined: with those of a like size, which copies each byte only a few times.
 */
export function addChunk(chunks: Buffer[], chunk: Buffer): void {
  let last = chunk;
  while (last.length < SMALL_BYTES && (chunks.at(-1)?.length ?? Number.POSITIVE_INFINITY) < 2 * last.length)
    last = Buffer.concat([chunks.pop() as Buffer, last]);
  chunks.push(last);
}
