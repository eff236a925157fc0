import { z } from 'zod';

export const DAY_MS = 86_400_000;

const UNIT_MS: Readonly<Record<string, number>> = { s: 1000, m: 60_000, h: 3_600_000, d: DAY_MS };
const isoTime = z.union([
  z.iso.date(),
  z.iso.datetime({ offset: true }),
  z.iso.datetime({ offset: true, precision: -1 }),
]);

export const TIME_FORMS =
  'an age such as 30m, 2h or 7d, a day in UTC such as 2026-05-01, or a time with its zone such as 2026-05-01T12:00Z';

/** A stretch of time, in epoch milliseconds. `since` belongs to the period, and `until` does not. */
export interface Period {
  readonly since: number;
  readonly until: number;
}

/**
 * Fills in a period's missing ends. By default it is one day long, and ends just after now, so that it includes an event
 * of this very millisecond.
 */
export function withDefaultEnds({ since, until = Date.now() + 1 }: Partial<Period>): Period {
  return { since: since ?? until - DAY_MS, until };
}

export function isWithin({ since, until }: Period, time: number): boolean {
  return time >= since && time < until;
}

/**
 * Reads one of the TIME_FORMS as epoch milliseconds, or returns undefined. A time of day needs its zone, since the
 * operator and the server may be in different zones.
 */
export function parseTime(text: string): number | undefined {
  const [, amount, unit = ''] = /^(\d+)([smhd])$/.exec(text) ?? [];
  if (amount) return Math.max(0, Date.now() - Number(amount) * (UNIT_MS[unit] as number));
  const iso = text.replace(' ', 'T');
  return isoTime.safeParse(iso).success ? Date.parse(iso) : undefined;
}
