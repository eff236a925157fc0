import type { TrafficPeriod } from '../recovery/traffic.ts';

/** The periods that the user can choose. `since` gives each period's length in the form that the admin API takes. */
export const PERIODS: Readonly<Record<TrafficPeriod, { readonly label: string; readonly since: string }>> = {
  hour: { label: 'Hour', since: '1h' },
  day: { label: 'Day', since: '1d' },
  week: { label: 'Week', since: '7d' },
};

const compact = new Intl.NumberFormat('en', { notation: 'compact', maximumFractionDigits: 1 });
const percent = new Intl.NumberFormat('en', { style: 'percent', maximumSignificantDigits: 2 });
const relative = new Intl.RelativeTimeFormat('en', { style: 'narrow' });
const UNITS = [
  ['day', 86_400_000],
  ['hour', 3_600_000],
  ['minute', 60_000],
] as const;

export function periodIn(text: string | undefined, fallback: TrafficPeriod): TrafficPeriod {
  return text && Object.hasOwn(PERIODS, text) ? (text as TrafficPeriod) : fallback;
}

export function formatCount(count: number): string {
  return count.toLocaleString('en');
}

export function formatCompact(count: number): string {
  return compact.format(count);
}

export function formatShare(part: number, whole: number): string {
  return percent.format(whole === 0 ? 0 : part / whole);
}

export function counted(count: number, noun: string): string {
  return `${formatCount(count)} ${noun}${count === 1 ? '' : 's'}`;
}

/** Formats a time in the browser's time zone. */
export function formatTime(time: string | number): string {
  return new Date(time).toLocaleString('en-GB', { dateStyle: 'medium', timeStyle: 'medium' });
}

export function formatAge(time: string): string {
  const ageMs = Date.now() - Date.parse(time);
  const [unit, unitMs] = UNITS.find(([, each]) => ageMs >= each) ?? [];
  return unit ? relative.format(-Math.floor(ageMs / unitMs), unit) : 'just now';
}

export function sum(numbers: readonly number[]): number {
  return numbers.reduce((total, each) => total + each, 0);
}

/** Makes a sentence of one of the gateway's messages, which begin in lower case and have no full stop. */
export function asSentence(clause: string): string {
  return clause
    .replace(/^[a-z]+ /, (word) => word.charAt(0).toUpperCase() + word.slice(1))
    .replace(/[^.?!]$/, '$&.');
}
