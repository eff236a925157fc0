import type { z } from 'zod';
import { messageOf } from '../../telemetry/log.ts';
import { formatDataPath } from '../../validation/failure.ts';
import { isJsonObject, ownValue } from '../../validation/json/values.ts';
import { nearName, suggest } from '../../validation/suggest.ts';
import { ConfigError } from '../config-error.ts';
import type { Variables } from '../settings.ts';

type Path = readonly PropertyKey[];

export interface Document {
  readonly file: string;
  /** The random id of an applied resource. It outlasts an update, but not a deletion. */
  readonly uid?: string;
  /** An applied resource's key in the state topic. `notes` holds what the gateway has stored beside the resource. */
  readonly stateKey?: string;
  readonly notes?: unknown;
  /** Finds the line of a value. Absent for a document that has no lines, such as an applied resource. */
  lineAt?(path: Path): number;
}

const VARIABLE = /\$(\$?)\{(?:([A-Za-z_]\w*)(?::-([^{}]*))?\})?/g;
const BAD_VARIABLE =
  'only ${VAR} and ${VAR:-default} are understood; write $${ for the characters themselves';
/** A missing field with a name this short gets no hint, since any two such names are near each other. */
const MAX_SHORT_NAME_LENGTH = 3;
const MAX_LISTED_FIELDS = 12;
const STRAY_TEXT =
  'has an unknown field with no value; is a space missing after a colon, or a quote around a comma?';

/** A value in a configuration file. It knows its file and line, so every message about it can give them. */
export class Place {
  constructor(
    readonly value: unknown,
    private readonly document: Document,
    private readonly path: Path = [],
  ) {}

  at(...steps: Path): Place {
    const value = steps.reduce<unknown>((container, step) => ownValue(container, String(step)), this.value);
    return new Place(value, this.document, [...this.path, ...steps]);
  }

  /** The same place, as if something else were written there. */
  holding(value: unknown): Place {
    return new Place(value, this.document, this.path);
  }

  get uid(): string | undefined {
    return this.document.uid;
  }

  get notes(): unknown {
    return this.document.notes;
  }

  get location(): string {
    return [this.document.file, this.document.lineAt?.(this.path)].filter(Boolean).join(':');
  }

  describe(message: string): string {
    const field = formatDataPath(this.path).replace(/^\./, '');
    return [this.location, field, message].filter(Boolean).join(': ');
  }

  fail(message: string): never {
    throw new ConfigError(this.describe(message), this.document.file, this.document.stateKey);
  }

  /** Runs `task`, and reports any error that it throws as a mistake at this place. */
  attempt<T>(task: () => T): T {
    try {
      return task();
    } catch (error) {
      if (error instanceof ConfigError) throw error;
      return this.fail(messageOf(error));
    }
  }

  parse<T>(schema: z.ZodType<T>): T {
    const { data, error } = schema.safeParse(this.value, { error: explain });
    if (!error) return data;
    const lines = error.issues.map((issue) => {
      const place = this.at(...issue.path);
      if (issue.code !== 'unrecognized_keys')
        return place.describe(issue.message + this.#hintAbout(issue, error.issues));
      // In `{password: a,b}` and `{password:a}`, YAML makes a field with no value out of the secret.
      const mayBeSecret = issue.keys.some((key) => place.at(key).value === null || /[\s:=]/.test(key));
      return mayBeSecret
        ? place.describe(STRAY_TEXT)
        : place.at(...issue.keys.slice(0, 1)).describe(issue.message);
    });
    throw new ConfigError(lines.join('\n'), this.document.file, this.document.stateKey);
  }

  /**
   * A "did you mean" for a value or a field that is nearly right. The hint names only what is valid, and so quotes no
   * secret.
   */
  #hintAbout({ path, ...issue }: z.core.$ZodIssue, all: readonly z.core.$ZodIssue[]): string {
    const { value } = this.at(...path);
    const choices = 'values' in issue ? issue.values : 'options' in issue ? issue.options : undefined;
    if (typeof value === 'string' && Array.isArray(choices)) return suggest(value, choices.map(String));
    const isMissing =
      value === undefined && path.length > 0 && all.every(({ code }) => code !== 'unrecognized_keys');
    return isMissing ? this.at(...path.slice(0, -1)).misspellingOf(String(path.at(-1))) : '';
  }

  /**
   * A hint to add to the message that a field is missing here. It is empty unless a field with nearly that name is
   * present.
   */
  misspellingOf(field: string): string {
    const near =
      isJsonObject(this.value) &&
      field.length > MAX_SHORT_NAME_LENGTH &&
      nearName(field, Object.keys(this.value));
    return near && near !== field ? `; there is "${near}", did you mean "${field}"?` : '';
  }

  /**
   * The same place with `${VAR}` and `${VAR:-default}` filled in, and `$${VAR}` left as `${VAR}`. Variables are filled
   * in after parsing, so a quote or a colon in a password cannot change the shape of the file.
   */
  expand(variables: Variables): Place {
    return this.holding(this.#expandedValue(variables));
  }

  #expandedValue(variables: Variables): unknown {
    const { value } = this;
    const expandChild = (step: string | number): unknown => this.at(step).#expandedValue(variables);
    if (Array.isArray(value)) return value.map((_, index) => expandChild(index));
    if (isJsonObject(value))
      return Object.fromEntries(Object.keys(value).map((key) => [key, expandChild(key)]));
    if (typeof value !== 'string') return value;
    return value.replace(VARIABLE, (whole, isEscaped: string, name?: string, fallback?: string) => {
      if (isEscaped) return whole.slice(1);
      if (name === undefined) return this.fail(BAD_VARIABLE);
      const given = variables[name];
      return (given || (fallback ?? given)) ?? this.fail(`the environment variable ${name} is not set`);
    });
  }
}

export function unknownField(name: string, validNames: readonly string[]): string {
  // A name with a word too many or too few, such as `servers` or `tlsConfig`, gets a suggestion too.
  const given = name.toLowerCase();
  const lower = (text: string) => text.toLowerCase();
  const near =
    nearName(name, validNames) ??
    validNames.find((valid) => lower(valid).includes(given) || given.includes(lower(valid)));
  if (near) return `unknown field; did you mean "${near}"?`;
  return validNames.length <= MAX_LISTED_FIELDS
    ? `unknown field; the fields here are ${validNames.join(', ') || 'none'}.`
    : 'unknown field.';
}

/** Words one of zod's issues for the user. The message never quotes a value, since the value may be a secret. */
function explain(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.code === 'unrecognized_keys') {
    const [name = '', ...others] = issue.keys;
    const message = unknownField(name, Object.keys((issue.inst as z.ZodObject).shape));
    return others.length > 0 ? `${message} Also unknown: ${others.join(', ')}` : message;
  }
  if (issue.input === undefined) return 'is required';
  if (issue.input === null && issue.code === 'invalid_type') return 'has no value';
  if (issue.input === '' && issue.code === 'too_small') return 'must not be empty';
  const needsQuotes =
    issue.code === 'invalid_type' && issue.expected === 'string' && typeof issue.input !== 'object';
  return needsQuotes ? 'must be text; put it in quotes' : undefined;
}

/** Lists the names that exist, for a message about a name that is missing or unknown. */
export function declared(names: Iterable<string>): string {
  return `(declared: ${[...names].join(', ') || 'none'})`;
}

/** Escapes all that looks like a variable in a value, so that `expand` gives the original value back. */
export function withoutVariables(value: object): unknown {
  return JSON.parse(JSON.stringify(value).replaceAll('${', () => '$${'));
}
