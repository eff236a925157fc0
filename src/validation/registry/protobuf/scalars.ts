import { about, aboutFloat, type Constraint } from '../constraints.ts';
import type { Decoding } from '../decoding.ts';
import { type Integer, narrow } from '../integer.ts';

export const Wire = { VARINT: 0, FIXED64: 1, SIZED: 2, GROUP_START: 3, GROUP_END: 4, FIXED32: 5 } as const;

export interface Scalar {
  readonly wireType: number;
  /** What a field that is left out stands for. */
  readonly zero: unknown;
  read(decoding: Decoding): unknown;
  /** Picks the constraints that can apply to this type. */
  select(constraints: readonly Constraint[]): Constraint[];
}

const number = (wireType: number, read: (decoding: Decoding) => Integer): Scalar => ({
  wireType,
  zero: 0,
  read,
  select: (all) => about('number', all),
});

function signed(value: Integer): Integer {
  return typeof value === 'number' ? value : narrow(BigInt.asIntN(64, value));
}

function uint32(decoding: Decoding): Integer {
  const value = decoding.varint();
  return value < 2 ** 32 ? value : decoding.fail('a number does not fit 32 bits');
}

/** A negative int32 should take ten bytes, but some writers give it five. */
function int32(decoding: Decoding): number {
  const value = decoding.varint();
  return value < 2 ** 32 ? Number(value) | 0 : decoding.int32(signed(value));
}

export const SCALARS: Readonly<Record<string, Scalar>> = {
  int32: number(Wire.VARINT, int32),
  int64: number(Wire.VARINT, (d) => signed(d.varint())),
  uint32: number(Wire.VARINT, uint32),
  uint64: number(Wire.VARINT, (d) => d.varint()),
  sint32: number(Wire.VARINT, (d) => d.int32(d.zigzag())),
  sint64: number(Wire.VARINT, (d) => d.zigzag()),
  fixed32: number(Wire.FIXED32, (d) => d.bytes.readUInt32LE(d.advance(4))),
  sfixed32: number(Wire.FIXED32, (d) => d.bytes.readInt32LE(d.advance(4))),
  fixed64: number(Wire.FIXED64, (d) => narrow(d.bytes.readBigUInt64LE(d.advance(8)))),
  sfixed64: number(Wire.FIXED64, (d) => narrow(d.bytes.readBigInt64LE(d.advance(8)))),
  double: number(Wire.FIXED64, (d) => d.bytes.readDoubleLE(d.advance(8))),
  float: { ...number(Wire.FIXED32, (d) => d.bytes.readFloatLE(d.advance(4))), select: aboutFloat },
  bool: { wireType: Wire.VARINT, zero: false, read: (d) => d.varint() !== 0, select: () => [] },
  bytes: { wireType: Wire.SIZED, zero: Buffer.alloc(0), read: (d) => d.slice(d.varint()), select: () => [] },
  string: {
    wireType: Wire.SIZED,
    zero: '',
    read: (d) => d.text(d.varint()),
    select: (all) => about('string', all),
  },
};

/** Gives a symbol's name, or the number of one that the schema lacks: Protobuf's enums are open. */
export function enumScalar(values: Readonly<Record<string, number>>): Scalar {
  const names = new Map(
    Object.entries(values)
      .map(([name, value]): [number, string] => [value, name])
      .reverse(),
  );
  return {
    wireType: Wire.VARINT,
    zero: Object.keys(values)[0],
    read(decoding) {
      const value = int32(decoding);
      return names.get(value) ?? value;
    },
    select: () => [],
  };
}
