/**
 * CEL's timestamps. cel-js builds its own on JavaScript's Date, which drops nanoseconds, turns 31 February into March,
 * and knows no time zone such as `+02:00`. So expressions are rewritten to use this type in its place.
 */
import type { Environment } from '@marcbachmann/cel-js';
import { Duration } from '@marcbachmann/cel-js/evaluator';
import { memoByText } from '../../work/memo.ts';

/** What `timestamp(…)` and `google.protobuf.Timestamp` are rewritten to. */
export const TIMESTAMP_FUNCTION = '_timestamp';
export const TIMESTAMP_TYPE = `type(${TIMESTAMP_FUNCTION}(0))`;

const TYPE = 'Timestamp';
const DURATION = 'google.protobuf.Duration';
const [SECOND, MILLISECOND] = [1_000_000_000n, 1_000_000n];
/** The years 1 to 9999. */
const [FIRST_SECOND, LAST_SECOND] = [-62_135_596_800n, 253_402_300_799n];
const DAY_MS = 86_400_000;

/** RFC 3339, with the liberties that the format `date-time` takes too: a space for the `T`, and an offset with no colon. */
const RFC_3339 = /^(\d{4}-\d\d-\d\d)[t ](\d\d:\d\d:\d\d)(?:\.(\d+))?(z|[+-]\d\d(?::?\d\d)?)$/i;
const OFFSET = /^([+-]?)([01]\d|2[0-3])(?::?([0-5]\d)(?::([0-5]\d))?)?$/;

class Timestamp {
  readonly seconds: bigint;

  /** `nanos` counts nanoseconds since 1970. */
  constructor(readonly nanos: bigint) {
    this.seconds = nanos / SECOND - (nanos % SECOND < 0n ? 1n : 0n);
    if (this.seconds < FIRST_SECOND || this.seconds > LAST_SECOND)
      throw new Error('a timestamp is outside the years 1 to 9999');
  }

  static parse(text: string): Timestamp {
    const [, date, time, fraction = '', zone = ''] = RFC_3339.exec(text) ?? [];
    const local = new Date(`${date}T${time}Z`);
    const offsetMs = /z/i.test(zone) ? 0 : offsetMsOf(zone);
    if (offsetMs === undefined || local.toJSON() !== `${date}T${time}.000Z`)
      throw new Error('timestamp() needs a date and time that exist, written as in 2026-03-10T23:30:00Z');
    return new Timestamp(
      BigInt(local.getTime() - offsetMs) * MILLISECOND + BigInt(fraction.slice(0, 9).padEnd(9, '0')),
    );
  }

  /** A date whose UTC fields are what a clock in the zone shows. */
  clockIn(zone?: string): Date {
    const utc = Number(this.seconds) * 1000 + Number((this.nanos - this.seconds * SECOND) / MILLISECOND);
    return new Date(utc + (zone === undefined ? 0 : (offsetMsOf(zone) ?? namedOffsetMsOf(zone, utc))));
  }

  toString(): string {
    return `${this.clockIn().toISOString().slice(0, 19)}${fractionOf(this.nanos - this.seconds * SECOND)}Z`;
  }
}

const FIELDS: Readonly<Record<string, (clock: Date) => number>> = {
  getFullYear: (clock) => clock.getUTCFullYear(),
  getMonth: (clock) => clock.getUTCMonth(),
  getDate: (clock) => clock.getUTCDate(),
  getDayOfMonth: (clock) => clock.getUTCDate() - 1,
  getDayOfWeek: (clock) => clock.getUTCDay(),
  getDayOfYear: (clock) => (clock.getTime() - new Date(clock).setUTCMonth(0, 1)) / DAY_MS,
  getHours: (clock) => clock.getUTCHours(),
  getMinutes: (clock) => clock.getUTCMinutes(),
  getSeconds: (clock) => clock.getUTCSeconds(),
  getMilliseconds: (clock) => clock.getUTCMilliseconds(),
};

const COMPARISONS: Readonly<Record<string, (a: bigint, b: bigint) => boolean>> = {
  '==': (a, b) => a === b,
  '<': (a, b) => a < b,
  '<=': (a, b) => a <= b,
  '>': (a, b) => a > b,
  '>=': (a, b) => a >= b,
};

export function registerTimestamps(environment: Environment): void {
  environment
    .registerType(TYPE, Timestamp)
    .registerFunction(`${TIMESTAMP_FUNCTION}(string): ${TYPE}`, Timestamp.parse)
    .registerFunction(
      `${TIMESTAMP_FUNCTION}(int): ${TYPE}`,
      (seconds: bigint) => new Timestamp(seconds * SECOND),
    )
    .registerFunction(`${TIMESTAMP_FUNCTION}(${TYPE}): ${TYPE}`, (same: Timestamp) => same)
    .registerFunction(`int(${TYPE}): int`, ({ seconds }: Timestamp) => seconds)
    .registerFunction(`string(${TYPE}): string`, (timestamp: Timestamp) => timestamp.toString())
    .registerFunction(`string(${DURATION}): string`, textOfDuration)
    .registerOperator(`${TYPE} - ${TYPE}: ${DURATION}`, (a: Timestamp, b: Timestamp) =>
      durationOf(a.nanos - b.nanos),
    )
    .registerOperator(`${TYPE} - ${DURATION}: ${TYPE}`, (a, b) => new Timestamp(a.nanos - nanosIn(b)))
    .registerOperator(`${TYPE} + ${DURATION}: ${TYPE}`, (a, b) => new Timestamp(a.nanos + nanosIn(b)))
    .registerOperator(`${DURATION} + ${TYPE}: ${TYPE}`, (a, b) => new Timestamp(nanosIn(a) + b.nanos));
  for (const [operator, holds] of Object.entries(COMPARISONS))
    environment.registerOperator(`${TYPE} ${operator} ${TYPE}`, (a, b) => holds(a.nanos, b.nanos));
  for (const [method, read] of Object.entries(FIELDS))
    for (const parameter of ['', 'string'])
      environment.registerFunction(
        `${TYPE}.${method}(${parameter}): int`,
        (timestamp: Timestamp, zone?: string) => BigInt(read(timestamp.clockIn(zone))),
      );
}

function offsetMsOf(zone: string): number | undefined {
  const [, sign, hours, minutes = 0, seconds = 0] = OFFSET.exec(zone) ?? [];
  if (hours === undefined) return undefined;
  return (sign === '-' ? -1000 : 1000) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds));
}

/** Only the few hundred zones that exist are remembered, since any other name throws. */
const offsetFormatIn = memoByText(
  (timeZone) => new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' }),
);

function namedOffsetMsOf(zone: string, time: number): number {
  const [, offset = ''] = offsetFormatIn(zone.toLowerCase()).format(time).split('GMT');
  return offsetMsOf(offset) ?? 0;
}

function nanosIn({ seconds, nanos }: Duration): bigint {
  return seconds * SECOND + BigInt(nanos);
}

function durationOf(nanos: bigint): Duration {
  return new Duration(nanos / SECOND, Number(nanos % SECOND));
}

function textOfDuration(duration: Duration): string {
  const nanos = nanosIn(duration);
  const length = nanos < 0n ? -nanos : nanos;
  return `${nanos < 0n ? '-' : ''}${length / SECOND}${fractionOf(length % SECOND)}s`;
}

function fractionOf(nanos: bigint): string {
  return `.${String(nanos).padStart(9, '0')}`.replace(/\.?0*$/, '');
}
