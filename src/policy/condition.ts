import { runBounded } from '../validation/patterns/watchdog.ts';
import { memoByText } from '../work/memo.ts';
import { createCelCompiler, type Predicate } from './cel/compiler.ts';
import type { PolicyContext, PolicyRecord } from './policy.ts';

interface ConditionInput {
  readonly record: PolicyRecord;
  readonly context: PolicyContext;
}

export type Condition = Predicate<ConditionInput>;

const utf8 = new TextDecoder();

const VARIABLES: Readonly<Record<string, (input: ConditionInput) => unknown>> = {
  'record.key': ({ record }) => record.key?.bytes.toString(),
  'record.value.content': ({ record }) => {
    const reading = record.value?.read();
    if (reading?.failure) throw new Error(`the value cannot be read: ${reading.failure.summary}`);
    return reading?.content;
  },
  // If a header is repeated, its last value counts.
  'record.headers': ({ record }) =>
    new Map(record.headers.map(({ key, value }) => [key, value && utf8.decode(value)])),
  'context.topic.name': ({ context }) => context.topic,
  'context.auth.principal.name': ({ context }) => context.principal.name,
  'context.auth.groups': ({ context }) => context.principal.groups,
  'context.client.id': ({ context }) => context.clientId,
  'context.certificate': ({ context }) => context.principal.certificate,
};

/**
 * Compiled conditions are remembered by their text, since a new snapshot has nearly all the conditions of the one
 * before.
 */
export const compileCondition: (source: string) => Condition = memoByText(createCelCompiler(VARIABLES));

export const TOPIC_VARIABLE = 'context.topic.name';

export const CLIENT_ID_VARIABLE = 'context.client.id';
export const CONTENT_VARIABLE = 'record.value.content';
/** A policy's `reads` has this entry if the policy may read any variable, as every plugin's policy may. */
export const ANY_VARIABLE = '*';

const NO_RECORD = { key: null, value: null, headers: [] };

/** The values of the `context.*` variables among `variables`. The verdict cache puts them in its key. */
export function contextValuesOf(context: PolicyContext, variables: Iterable<string>): unknown[] {
  return [...variables]
    .filter((name) => name.startsWith('context.'))
    .map((name) => VARIABLES[name]?.({ record: NO_RECORD, context }));
}

/** Evaluates a condition for a request or a caller, where there is no record. Throws if the evaluation fails. */
export function holdsWithoutRecord(context: PolicyContext, condition: Condition): boolean {
  return runBounded(condition, { record: NO_RECORD, context });
}

/** The quoted texts in a condition, with escapes left as written. A name that the condition computes is not found. */
export function stringLiteralsIn(source: string): string[] {
  return [...source.matchAll(/"([^"]*)"|'([^']*)'/g)].map(([, double, single]) => double ?? single ?? '');
}
