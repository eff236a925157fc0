import { isUtf8 } from 'node:buffer';
import {
  type Failure,
  failure,
  failureOfThrown,
  formatDataPath,
  MAX_ERRORS,
  mismatch,
  type Violation,
} from '../failure.ts';
import type { Reading } from '../json/payload.ts';
import type { JsonObject } from '../json/values.ts';
import { runBounded } from '../patterns/watchdog.ts';
import type { Constraint } from './constraints.ts';
import { type Integer, narrow } from './integer.ts';
import type { Framed } from './wire-format.ts';

/**
 * Some values take no bytes, such as a null or a record's absent fields. These limits bound how many values a record of
 * a given size can stand for.
 */
const VALUES_PER_BYTE = 64;
const SPARE_VALUES = 2000;
const MAX_VALUES = 2_000_000;
/** A varint of up to this many bytes fits a double exactly. */
const EXACT_VARINT_BYTES = 7;

export interface Decoded {
  /**
   * The decoded content. The reading has a failure only if the bytes cannot be decoded, and not for a broken
   * constraint.
   */
  read(): Reading;
  readonly failure: Failure | undefined;
}

/** Decodes one key or value. A decoder never throws. */
export type Decoder = (framed: Framed, maxDepth: number) => Decoded;

class Unreadable extends Error {
  constructor(readonly failure: Failure) {
    super(failure.summary);
  }
}

/** One pass over a binary value. Every read is checked against the bytes that are left, before any work is done. */
export class Decoding {
  at = 0;
  /** The end of the innermost value whose length is known. */
  end: number;
  readonly path: (string | number)[] = [];
  readonly #violations: Violation[] = [];
  #valuesLeft: number;

  private constructor(
    readonly bytes: Buffer,
    private readonly format: string,
    private readonly maxDepth: number,
  ) {
    this.end = bytes.length;
    this.#valuesLeft = Math.min(SPARE_VALUES + bytes.length * VALUES_PER_BYTE, MAX_VALUES);
  }

  /** Decodes `bytes` with `read`. Bytes that `read` leaves over are an error. */
  static run(
    bytes: Buffer,
    format: string,
    maxDepth: number,
    read: (decoding: Decoding) => unknown,
  ): Decoded {
    try {
      return runBounded((): Decoded => {
        const decoding = new Decoding(bytes, format, maxDepth);
        const content = read(decoding);
        if (decoding.left > 0) decoding.fail(`${decoding.left} bytes follow its end`);
        const errors = decoding.#violations;
        return { read: () => ({ content }), failure: errors.length > 0 ? mismatch(errors) : undefined };
      }, undefined);
    } catch (error) {
      return unreadable(error instanceof Unreadable ? error.failure : failureOfThrown(error));
    }
  }

  get left(): number {
    return this.end - this.at;
  }

  fail(problem: string): never {
    return this.#stop(`invalid${this.format}`, `is not valid ${this.format}: ${problem}`);
  }

  /** Goes into a field or an item. `leave` comes back. */
  enter(step: string | number): void {
    if (this.path.push(step) > this.maxDepth)
      this.#stop('tooDeep', `is nested more than ${this.maxDepth} deep`);
  }

  leave(): void {
    this.path.pop();
  }

  /** Counts values against the record's limit. To be called before the values are made. */
  spend(values: number): void {
    this.#valuesLeft -= values;
    if (this.#valuesLeft < 0) this.#stop('tooManyValues', 'holds more values than a record of its size may');
  }

  check<Value>(value: Value, constraints: readonly Constraint[]): Value {
    for (const { holds, violation } of constraints) {
      if (this.#violations.length < MAX_ERRORS && !holds(value as never))
        this.#violations.push({ ...violation, dataPath: formatDataPath(this.path) });
    }
    return value;
  }

  /** Passes over some bytes, and gives the position of the first. */
  advance(length: Integer): number {
    if (length < 0) this.fail('a length is negative');
    if (length > this.left) this.fail('it ends too early');
    this.at += Number(length);
    return this.at - Number(length);
  }

  slice(length: Integer): Buffer {
    return this.bytes.subarray(this.advance(length), this.at);
  }

  text(length: Integer): string {
    const start = this.advance(length);
    const text = this.bytes.toString('utf8', start, this.at);
    if (text.includes('\ufffd') && !isUtf8(this.bytes.subarray(start, this.at)))
      this.fail('a string is not UTF-8');
    return text;
  }

  /** Reads an unsigned varint of up to 64 bits. */
  varint(): Integer {
    let value = 0;
    for (let count = 0, scale = 1; count < EXACT_VARINT_BYTES; count++, scale *= 128) {
      const byte = this.bytes[this.advance(1)] as number;
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
    let wide = BigInt(value);
    for (let shift = BigInt(EXACT_VARINT_BYTES * 7); shift < 64n; shift += 7n) {
      const byte = this.bytes[this.advance(1)] as number;
      wide |= BigInt(byte & 127) << shift;
      if (byte < 128 && wide >> 64n === 0n) return narrow(wide);
    }
    return this.fail('a number has more than 64 bits');
  }

  zigzag(): Integer {
    const value = this.varint();
    if (typeof value === 'number') return value % 2 === 0 ? value / 2 : -(value + 1) / 2;
    return narrow((value >> 1n) ^ -(value & 1n));
  }

  /** Decoders disagree on a 32-bit field that holds more, so a consumer might read a value that was never checked. */
  int32(value: Integer): number {
    return value === (Number(value) | 0) ? value : this.fail('a number does not fit 32 bits');
  }

  #stop(errorType: string, summary: string): never {
    throw new Unreadable(failure(errorType, summary, { dataPath: formatDataPath(this.path) }));
  }
}

function unreadable(why: Failure): Decoded {
  return { read: () => ({ failure: why }), failure: why };
}

/** Sets an own property, so that `__proto__` is a name like any other. */
export function setOwn(object: JsonObject, name: string, value: unknown): void {
  if (name === '__proto__')
    Object.defineProperty(object, name, { value, enumerable: true, configurable: true });
  else object[name] = value;
}
