const MAX_REMEMBERED_BYTES = 512;

/**
 * A UTF-8 decoder that remembers its last result, for text that often repeats, as header names do from record to
 * record. Comparing a few bytes costs a fraction of a call into Node's decoder.
 */
export class RepeatedText {
  readonly #bytes = new Uint8Array(MAX_REMEMBERED_BYTES);
  #length = 0;
  #text = '';

  decode(source: Buffer, start = 0, end = source.length): string {
    const bytes = this.#bytes;
    const length = end - start;
    if (length > MAX_REMEMBERED_BYTES) return source.toString('utf8', start, end);
    let same = 0;
    while (same < length && bytes[same] === source[start + same]) same++;
    if (same === length && length === this.#length) return this.#text;

    for (let at = same; at < length; at++) bytes[at] = source[start + at] as number;
    this.#length = length;
    this.#text = source.toString('utf8', start, end);
    return this.#text;
  }
}
