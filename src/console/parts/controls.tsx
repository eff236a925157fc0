import type { ComponentChildren } from 'preact';
import { useState } from 'preact/hooks';
import type { TrafficPeriod } from '../../recovery/traffic.ts';
import { counted, formatAge, formatTime, PERIODS } from '../format.ts';

interface PeriodPickerProps {
  readonly period: TrafficPeriod;
  linkFor(period: string): string;
}

export function PeriodPicker({ period, linkFor }: PeriodPickerProps) {
  return (
    <nav class="segments" aria-label="Period">
      {Object.entries(PERIODS).map(([each, { label }]) => (
        <a key={each} href={linkFor(each)} aria-current={each === period ? 'true' : undefined}>
          {label}
        </a>
      ))}
    </nav>
  );
}

interface SelectProps {
  readonly label: string;
  readonly value: string | undefined;
  readonly options: readonly string[];
  /** If given, the list begins with an option that has this text and stands for no choice. */
  readonly none?: string;
  onChange(value: string | undefined): void;
}

export function Select({ label, value = '', options, none, onChange }: SelectProps) {
  return (
    <select
      aria-label={label}
      value={value}
      onChange={(event) => onChange(event.currentTarget.value || undefined)}
    >
      {none && <option value="">{none}</option>}
      {options.map((option) => (
        <option key={option} value={option}>
          {option}
        </option>
      ))}
    </select>
  );
}

interface SearchProps {
  readonly label: string;
  readonly value: string | undefined;
  onChange(value: string | undefined): void;
}

export function Search({ label, value = '', onChange }: SearchProps) {
  return (
    <input
      type="search"
      aria-label={label}
      placeholder={label}
      value={value}
      onInput={(event) => onChange(event.currentTarget.value || undefined)}
    />
  );
}

/** Whether every word of the search occurs in at least one of the texts. */
export function matches(search: string | undefined, ...texts: readonly string[]): boolean {
  const whole = texts.join(' ').toLowerCase();
  return (search ?? '')
    .toLowerCase()
    .split(/\s+/)
    .every((word) => whole.includes(word));
}

/** Draws a long list a page at a time. Returns the items to draw so far, and the button that shows more. */
export function usePaged<Item>(
  items: readonly Item[],
  pageSize: number,
  noun: string,
): [Item[], ComponentChildren] {
  const [count, setCount] = useState(pageSize);
  const more = items.length > count && (
    <button type="button" class="more" onClick={() => setCount(count + pageSize)}>
      Show more ({counted(items.length - count, noun)} left)
    </button>
  );
  return [items.slice(0, count), more];
}

export function Age({ time }: { time: string }) {
  return (
    <time dateTime={time} title={formatTime(time)}>
      {formatAge(time)}
    </time>
  );
}

export function Badge({
  tone = 'plain',
  children,
}: {
  tone?: 'good' | 'bad' | 'warn' | 'plain';
  children: ComponentChildren;
}) {
  return <span class={`badge ${tone}`}>{children}</span>;
}

export function Figure({
  label,
  tone,
  children,
}: {
  label: string;
  tone?: 'good' | 'bad';
  children: ComponentChildren;
}) {
  return (
    <div class="figure">
      <dt>{label}</dt>
      <dd class={tone}>{children}</dd>
    </div>
  );
}

/** A box for text that may be too long to fit. The box can take the focus, so that the keyboard can scroll it. */
export function CodeBox({ label, children }: { label: string; children: ComponentChildren }) {
  return (
    // biome-ignore lint/a11y: a box that scrolls has to be reachable, and no element has that meaning.
    <div class="code" role="group" aria-label={label} tabIndex={0}>
      {children}
    </div>
  );
}

/**
 * Whether a click is the second half of a double click. A confirming button can appear just where the dry run's button
 * was, and must ignore such a click.
 */
export function isRepeatedClick({ detail }: MouseEvent): boolean {
  return detail > 1;
}
