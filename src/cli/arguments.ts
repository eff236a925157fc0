import { InvalidArgumentError } from 'commander';
import { z } from 'zod';

const UNIT_MS: Readonly<Record<string, number>> = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
const isoTime = z.union([
  z.iso.date(),
  z.iso.datetime({ offset: true }),
  z.iso.datetime({ offset: true, precision: -1 }),
]);

export function toCount(text: string): number {
  if (/^\d{1,9}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('It must be a whole number.');
}

/** Epoch milliseconds. A time of day needs its zone, since the operator's and the server's may differ. */
export function toTime(text: string): number {
  const [, amount, unit = ''] = /^(\d+)([smhd])$/.exec(text) ?? [];
  if (amount) return Date.now() - Number(amount) * (UNIT_MS[unit] as number);
  const iso = text.replace(' ', 'T');
  if (isoTime.safeParse(iso).success) return Date.parse(iso);
  throw new InvalidArgumentError(
    'Give an age such as 30m, 2h or 7d, a day in UTC such as 2026-05-01, or a time with its zone such as 2026-05-01T12:00Z.',
  );
}

export function collect(value: string, earlier: readonly string[] = []): string[] {
  return [...earlier, value];
}
