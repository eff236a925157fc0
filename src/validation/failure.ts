import { messageOf } from '../telemetry/log.ts';
import { TimeLimitError } from './time-limits.ts';

/** One thing wrong with a value, in the shape that replies and error records show. */
export interface Violation {
  readonly keyword: string;
  /** The path from the value's root, as in `.attributes.items[0]`. */
  readonly dataPath: string;
  readonly schemaPath: string;
  readonly params: Readonly<Record<string, unknown>>;
  readonly notification: string;
}

/** Why a record is rejected or flagged. */
export interface Failure {
  readonly errorType: string;
  /**
   * What metrics and logs show in place of an error type that a script chose, which may hold a caller's text. See
   * `labelOf`.
   */
  readonly label?: string;
  /** Says what went wrong without revealing anything of a schema or policy. */
  readonly summary: string;
  readonly errors: readonly Violation[];
  /** Set where a schema file does not load. Somebody can mend the file, so the same record may pass later. */
  readonly isMendable?: boolean;
  /** Text to put before the reason that a Kafka client is given. */
  readonly preface?: string;
  /**
   * The extractor that can give the failure a more telling type. `classifyFailures` asks the extractor once per batch.
   */
  readonly classifier?: Classifier;
}

/** The error type of a record that may well be good: the fault is with its schema. */
export const BROKEN_SCHEMA = 'brokenSchema';

/** The error type of an event for which its folder has no schema. */
export const UNKNOWN_EVENT = 'unknownEvent';

/** Checks the first error's keyword, since a producer may give the failure another type. */
export function isUnknownEvent({ errors }: Failure): boolean {
  return errors[0]?.keyword === UNKNOWN_EVENT;
}

/** A record cannot be judged just now. It is neither good nor bad, and must come again. */
export class UndecidedError extends Error {}

/** Throws an UndecidedError for a failure that says nothing about the record, since its schema is to blame. */
export function holdBackIfSchemaBroken({ errorType, summary, errors }: Failure): void {
  if (errorType === BROKEN_SCHEMA) throw new UndecidedError(summary, { cause: errors[0]?.notification });
}

/**
 * Once a batch has this many errors, further failures keep only their first. Otherwise a small batch could take much
 * memory.
 */
export const MAX_DETAILED_ERRORS = 1000;

export function withFirstErrorOnly(whole: Failure): Failure {
  return { ...whole, errors: whole.errors.slice(0, 1) };
}

/** The error type for metrics and logs: never a caller's text. */
export function labelOf({ label, errorType }: Failure): string {
  return label ?? errorType;
}

/** A failure that the gateway finds by itself, with no schema keyword behind it. */
export function failure(errorType: string, summary: string, detail: Partial<Violation> = {}): Failure {
  const violation = { keyword: errorType, dataPath: '', schemaPath: '', params: {}, notification: summary };
  return { errorType, summary, errors: [{ ...violation, ...detail }] };
}

/** Describes a violation in one line, as in `.attributes must have required property 'source'`. */
export function describeViolation({
  keyword,
  dataPath,
  notification = keyword,
  params,
}: Partial<Violation>): string {
  const culprit = params?.additionalProperty ?? params?.unevaluatedProperty;
  return [dataPath, notification, culprit && `(${culprit})`].filter(Boolean).join(' ');
}

const MAX_QUOTED_LENGTH = 200;

/** Shortens a caller's text before an error quotes it, so that errors stay small whatever was sent. */
export function excerpt(text: string): string {
  return text.length > MAX_QUOTED_LENGTH ? `${text.slice(0, MAX_QUOTED_LENGTH).toWellFormed()}…` : text;
}

/** Shortens an error's message, which may quote a caller's text. */
export function excerptOf(error: unknown): string {
  return excerpt(messageOf(error));
}

export function formatDataPath(path: readonly PropertyKey[]): string {
  return path
    .map((step) => {
      if (typeof step !== 'string') return `[${String(step)}]`;
      const name = excerpt(step);
      return /^[A-Za-z_$][\w$]*$/.test(name) ? `.${name}` : `['${name.replace(/['\\]/g, '\\$&')}']`;
    })
    .join('');
}

const DATA_PATH_STEP = /\.([A-Za-z_$][\w$]*)|\[(\d+)\]|\['((?:[^'\\]|\\.)*)'\]/gsy;

/** The reverse of `formatDataPath`, as far as the text is such a path. */
export function parseDataPath(dataPath: string): (string | number)[] {
  return Array.from(dataPath.matchAll(DATA_PATH_STEP), ([, name, index, quoted = '']) =>
    index === undefined ? (name ?? quoted.replace(/\\(.)/gs, '$1')) : Number(index),
  );
}

/** The summary of a failure that a schema's own keywords found. */
export const MISMATCH = 'does not match its schema';

export const MAX_ERRORS = 20;

export function mismatch(errors: readonly Violation[]): Failure {
  return { errorType: errors[0]?.keyword ?? 'schema', summary: MISMATCH, errors };
}

export function failureOfThrown(error: unknown): Failure {
  return error instanceof TimeLimitError
    ? failure('validationTimeout', 'a pattern or rule in its schema did not finish in time')
    : failure('validationError', 'its schema could not be applied', { notification: excerpt(String(error)) });
}

export interface FailedEvent {
  readonly failure: Failure;
  readonly bytes: Buffer;
}

export interface Classified {
  readonly failure: Failure;
  /** Why the failure has kept its usual type. The detail may quote the event. */
  readonly problem?: { readonly reason: string; readonly detail: string };
}

export interface Classifier {
  /** Answers in the same order, and never rejects. */
  classify(events: readonly FailedEvent[]): Promise<Classified[]>;
}

/** The results of those events whose failures have a classifier. */
export async function classifyFailures<Event extends FailedEvent>(
  events: readonly Event[],
): Promise<[Event, Classified][]> {
  const pairs: [Event, Classified][] = [];
  for (const classifier of new Set(events.map(({ failure }) => failure.classifier))) {
    const own = events.filter(({ failure }) => failure.classifier === classifier);
    const results = (await classifier?.classify(own)) ?? [];
    for (const [index, result] of results.entries()) pairs.push([own[index] as Event, result]);
  }
  return pairs;
}
