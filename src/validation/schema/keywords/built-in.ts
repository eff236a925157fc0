import type { KeywordDefinition } from 'ajv';
import { verdictHoldsUntil } from '../../expiry.ts';
import { ownValue } from '../../json/values.ts';
import { judgingTime } from '../../judging-time.ts';
import { checkKeyword } from './check.ts';

const MAX_AHEAD_MS = 10 * 60 * 1000;
/**
 * In milliseconds, this is early 1973. A smaller number is far more likely to be a time in seconds than a very old
 * event.
 */
const SMALLEST_LIKELY_MS = 1e11;

export function eventTimeKeyword(maxAgeMs: number): KeywordDefinition {
  return checkKeyword({ keyword: 'eventTime', schemaType: 'boolean' }, (isOn: boolean, schema) => {
    if (!isOn) return undefined;
    const allowsNull = [schema.type].flat().includes('null');
    return (time: unknown) => {
      if (time === null && allowsNull) return undefined;
      if (typeof time !== 'number') return 'must be a time in epoch milliseconds';
      const age = judgingTime() - time;
      if (age <= maxAgeMs) verdictHoldsUntil(age < -MAX_AHEAD_MS ? time - MAX_AHEAD_MS : time + maxAgeMs);
      if (age < -MAX_AHEAD_MS) return 'must not be more than 10 minutes in the future';
      if (age <= maxAgeMs) return undefined;
      return time < SMALLEST_LIKELY_MS
        ? 'must be in epoch milliseconds, not seconds'
        : `must not be more than ${maxAgeMs} ms old`;
    };
  });
}

export const sessionDurationKeyword: KeywordDefinition = checkKeyword(
  { keyword: 'sessionDuration', schemaType: 'boolean', type: 'number' },
  (isOn: boolean) => {
    if (!isOn) return undefined;
    return (duration: number, parent) => {
      const foreground = ownValue(parent, 'sessionForegroundDuration');
      const isTooShort = typeof foreground === 'number' && duration < foreground;
      return isTooShort ? 'must not be less than sessionForegroundDuration' : undefined;
    };
  },
);
