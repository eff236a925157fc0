/** Thrown for bytes that do not follow Kafka's formats. The error's message never quotes those bytes. */
export class MalformedError extends Error {}

/** A request that is well formed, but too large to be served. */
export class TooManyItemsError extends MalformedError {}

/**
 * Reads Kafka's primitive types. Lengths are checked against the buffer's end, so a false length allocates nothing.
 */
export class Reader {
  /** The total number of items in the arrays that have been read so far. */
  items = 0;

  constructor(
    readonly buffer: Buffer,
    public offset = 0,
    private readonly maxItems = Number.POSITIVE_INFINITY,
  ) {}

  /**
   * Call this with an array's length before reading the items. It throws if the length cannot be true or is over the
   * limit.
   */
  allowItems(count: number): void {
    this.items += count;
    if (count > this.remaining) throw new MalformedError('a length does not fit the data');
    if (this.items > this.maxItems)
      throw new TooManyItemsError(`it sent a request whose lists hold more than ${this.maxItems} items`);
  }

  get remaining(): number {
    return this.buffer.length - this.offset;
  }

  /** Advances by `length` bytes, and returns the offset at which the skipped bytes begin. */
  skip(length: number): number {
    if (!(length >= 0 && length <= this.remaining))
      throw new MalformedError('a length does not fit the data');
    this.offset += length;
    return this.offset - length;
  }

  int8(): number {
    return this.buffer.readInt8(this.skip(1));
  }

  int16(): number {
    return this.buffer.readInt16BE(this.skip(2));
  }

  int32(): number {
    return this.buffer.readInt32BE(this.skip(4));
  }

  int64(): bigint {
    return this.buffer.readBigInt64BE(this.skip(8));
  }

  unsignedVarint(): number {
    let value = 0;
    for (let shift = 0; shift <= 28; shift += 7) {
      const byte = this.buffer[this.skip(1)] as number;
      value |= (byte & 0x7f) << shift;
      if (byte < 0x80) return value >>> 0;
    }
    throw new MalformedError('a varint is too long');
  }

  varint(): number {
    const zigzag = this.unsignedVarint();
    return (zigzag >>> 1) ^ -(zigzag & 1);
  }

  /** The result is exact up to 2^52, which as milliseconds is 140,000 years. */
  varlong(): number {
    let zigzag = 0;
    for (let scale = 1; scale <= 2 ** 63; scale *= 128) {
      const byte = this.buffer[this.skip(1)] as number;
      zigzag += (byte & 0x7f) * scale;
      if (byte < 0x80) return zigzag % 2 === 0 ? zigzag / 2 : -(zigzag + 1) / 2;
    }
    throw new MalformedError('a varint is too long');
  }

  /** Returns a view of the buffer, not a copy. */
  raw(length: number): Buffer {
    return this.buffer.subarray(this.skip(length), this.offset);
  }

  text(length: number): string {
    return this.buffer.toString('utf8', this.skip(length), this.offset);
  }

  varintBytes(): Buffer | null {
    const length = this.varint();
    return length === -1 ? null : this.raw(length);
  }
}
