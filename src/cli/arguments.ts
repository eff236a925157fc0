import { InvalidArgumentError } from 'commander';
import { parseTime, TIME_FORMS } from '../recovery/period.ts';

export function toCount(text: string): number {
  if (/^\d{1,9}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('It must be a whole number.');
}

/** Gives epoch milliseconds. */
export function toTime(text: string): number {
  const time = parseTime(text);
  if (time !== undefined) return time;
  throw new InvalidArgumentError(`Give ${TIME_FORMS}.`);
}

export function collect(value: string, earlier: readonly string[] = []): string[] {
  return [...earlier, value];
}
