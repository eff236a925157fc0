/** Writes Kafka's primitive types into a buffer that the caller has sized. */
export class Writer {
  constructor(
    readonly buffer: Buffer,
    public offset = 0,
  ) {}

  int8(value: number): this {
    this.buffer[this.offset++] = value;
    return this;
  }

  int16(value: number): this {
    this.offset = this.buffer.writeInt16BE(value, this.offset);
    return this;
  }

  int32(value: number): this {
    this.offset = this.buffer.writeInt32BE(value, this.offset);
    return this;
  }

  int64(value: bigint): this {
    this.offset = this.buffer.writeBigInt64BE(value, this.offset);
    return this;
  }

  float64(value: number): this {
    this.offset = this.buffer.writeDoubleBE(value, this.offset);
    return this;
  }

  varint(value: number): this {
    return this.unsignedVarint(zigzag(value));
  }

  unsignedVarint(value: number): this {
    let rest = value;
    for (; rest > 0x7f; rest >>>= 7) this.int8((rest & 0x7f) | 0x80);
    return this.int8(rest);
  }

  varlong(value: number): this {
    if (value === (value | 0)) return this.varint(value);
    let rest = longZigzag(value);
    for (; rest > 0x7fn; rest >>= 7n) this.int8(Number(rest & 0x7fn) | 0x80);
    return this.int8(Number(rest));
  }

  raw(bytes: Uint8Array): this {
    this.buffer.set(bytes, this.offset);
    this.offset += bytes.length;
    return this;
  }

  text(value: string): this {
    this.offset += this.buffer.write(value, this.offset);
    return this;
  }

  string(value: string): this {
    return this.int16(Buffer.byteLength(value)).text(value);
  }

  varintBytes(bytes: Uint8Array | null): this {
    return bytes === null ? this.varint(-1) : this.varint(bytes.length).raw(bytes);
  }
}

export function varintSize(value: number): number {
  return 1 + (((31 - Math.clz32(zigzag(value) | 1)) / 7) | 0);
}

export function varlongSize(value: number): number {
  return value === (value | 0) ? varintSize(value) : Math.ceil(longZigzag(value).toString(2).length / 7);
}

export function varintBytesSize(bytes: Uint8Array | null): number {
  return bytes === null ? 1 : varintSize(bytes.length) + bytes.length;
}

function zigzag(value: number): number {
  return ((value << 1) ^ (value >> 31)) >>> 0;
}

function longZigzag(value: number): bigint {
  const long = BigInt.asIntN(64, BigInt(value));
  return (long << 1n) ^ (long >> 63n);
}
