/** What the two splitters, for JSON and for NDJSON, have in common. */
import type { Payload } from '../../validation/json/payload.ts';
import { type Span, scanValue, TooDeepError } from '../../validation/json/scan.ts';
import type { JsonObject } from '../../validation/json/values.ts';
import type { Steps } from '../../work/steps.ts';
import { Refusal } from '../refusal.ts';

/**
 * One event of a batch, either parsed or still to be parsed. The events of a large or damaged batch are parsed only
 * when their turn comes, so that only one is in memory at a time. `parse` throws if the event is so damaged that its
 * end is uncertain.
 */
export type SplitEvent = Payload | { readonly values: number; parse(): Steps<Payload> };

export interface SplitOptions {
  readonly maxEvents: number;
  /** The deepest nesting that an event may have. The event itself counts as one level. */
  readonly maxDepth: number;
  /** An object with no list of events is one event if any of these paths leads to a value in it. */
  readonly eventPaths?: readonly (readonly string[])[];
  /** Whether an object with a list called `events`, and with other fields, could just as well be one event. */
  mayBeEvent?(envelope: JsonObject): boolean;
  /** Up to this many values, a body is parsed in one go. */
  readonly valuesAtOnce?: number;
}

export interface EventSpan extends Span {
  readonly tooDeep?: TooDeepError;
}

/** Finds where an event ends. An event that is too deep still has an end, but is marked so that it is never parsed. */
export function scanEvent(body: Buffer, start: number, maxDepth: number, limit?: number): EventSpan {
  try {
    return scanValue(body, start, maxDepth, limit);
  } catch (error) {
    if (!(error instanceof TooDeepError)) throw error;
    return { ...scanValue(body, start, Number.POSITIVE_INFINITY, limit), tooDeep: error };
  }
}

export function tooManyEvents({ maxEvents }: SplitOptions): Refusal {
  return new Refusal('overLimit', `the batch has more than ${maxEvents} events (MAX_BATCH_EVENTS)`);
}
