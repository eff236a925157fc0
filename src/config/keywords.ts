import type { KeywordDefinition } from 'ajv';
import { ruleKeyword } from '../policy/rule-keyword.ts';
import { eventTimeKeyword, sessionDurationKeyword } from '../validation/schema/keywords/built-in.ts';

/** The schema keywords that the gateway adds to every draft. */
export function ownKeywords(maxAgeMs: number): KeywordDefinition[] {
  return [eventTimeKeyword(maxAgeMs), sessionDurationKeyword, ruleKeyword];
}
