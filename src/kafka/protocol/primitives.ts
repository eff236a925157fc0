/** Codecs and default values for the primitive types of Kafka's protocol. */
import { hash } from 'node:crypto';
import type { Reader } from '../reader.ts';
import type { MessageWriter } from './message-writer.ts';
import type { PrimitiveType } from './table.ts';

export interface ValueCodec<Value = unknown> {
  read(reader: Reader): Value;
  write(writer: MessageWriter, value: Value): void;
}

/** The all-zero UUID, which stands for no id. UUIDs are held as base64url text, as Kafka prints them. */
export const NO_ID = 'AAAAAAAAAAAAAAAAAAAAAA';
const UUID_BYTES = 16;
const NO_ID_BYTES = Buffer.alloc(UUID_BYTES);
const NO_BYTES = Buffer.alloc(0);

export const ZERO_VALUES: Readonly<Record<PrimitiveType, unknown>> = {
  bool: false,
  int8: 0,
  int16: 0,
  uint16: 0,
  int32: 0,
  int64: 0n,
  float64: 0,
  uuid: NO_ID,
  string: '',
  bytes: NO_BYTES,
  records: NO_BYTES,
};

function codec<Value>(read: ValueCodec<Value>['read'], write: ValueCodec<Value>['write']): ValueCodec<Value> {
  return { read, write };
}

const int16 = codec<number>(
  (reader) => reader.int16(),
  (writer, value) => writer.room(2).int16(value),
);
const int32 = codec<number>(
  (reader) => reader.int32(),
  (writer, value) => writer.room(4).int32(value),
);

export const FIXED_SIZE: Readonly<Partial<Record<PrimitiveType, ValueCodec>>> = {
  bool: codec<boolean>(
    (reader) => reader.int8() !== 0,
    (writer, value) => writer.room(1).int8(Number(value)),
  ),
  int8: codec<number>(
    (reader) => reader.int8(),
    (writer, value) => writer.room(1).int8(value),
  ),
  int16,
  uint16: codec<number>(
    (reader) => reader.int16() & 0xffff,
    (writer, value) => writer.room(2).int16((value << 16) >> 16),
  ),
  int32,
  int64: codec<bigint>(
    (reader) => reader.int64(),
    (writer, value) => writer.room(8).int64(value),
  ),
  float64: codec<number>(
    (reader) => reader.raw(8).readDoubleBE(),
    (writer, value) => writer.room(8).float64(value),
  ),
  uuid: codec<string>(
    (reader) => reader.buffer.toString('base64url', reader.skip(UUID_BYTES), reader.offset),
    (writer, value) =>
      writer.raw(value === NO_ID ? NO_ID_BYTES : Buffer.alloc(UUID_BYTES, value, 'base64url')),
  ),
};

const compactLength = codec<number>(
  (reader) => reader.unsignedVarint() - 1,
  (writer, length) => writer.room(5).unsignedVarint(length + 1),
);

/** The codec for the length in front of a string, bytes or an array. A length of -1 stands for null. */
export function lengthCodec(isString: boolean, isFlexible: boolean): ValueCodec<number> {
  if (isFlexible) return compactLength;
  return isString ? int16 : int32;
}

/** A UUID that is always the same for the same parts. */
export function idFrom(...parts: readonly (string | number)[]): string {
  return hash('sha256', JSON.stringify(parts), 'buffer').toString('base64url', 0, UUID_BYTES);
}
