/** One thing wrong with a value, in the shape that replies and error records show. */
export interface Violation {
  readonly keyword: string;
  /** From the value's root, as in `.attributes.items[0]`. */
  readonly dataPath: string;
  readonly schemaPath: string;
  readonly params: Readonly<Record<string, unknown>>;
  readonly notification: string;
}

export interface Failure {
  /** Never holds a caller's text, so it can label a metric. */
  readonly errorType: string;
  /** Says what went wrong without revealing anything of a schema or policy. */
  readonly summary: string;
  readonly errors: readonly Violation[];
}

/** A failure that the gateway finds by itself, with no schema keyword behind it. */
export function failure(errorType: string, summary: string, detail: Partial<Violation> = {}): Failure {
  const violation = { keyword: errorType, dataPath: '', schemaPath: '', params: {}, notification: summary };
  return { errorType, summary, errors: [{ ...violation, ...detail }] };
}

const MAX_QUOTED_LENGTH = 200;

/** Shortens a caller's text before an error quotes it, so that errors stay small whatever was sent. */
export function excerpt(text: string): string {
  return text.length > MAX_QUOTED_LENGTH ? `${text.slice(0, MAX_QUOTED_LENGTH).toWellFormed()}…` : text;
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
