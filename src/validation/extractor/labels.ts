import { toUtf8 } from '../json/encoding.ts';

const MAX_LABELS = 200;
/** Splits `missingSource`, `MISSING_SOURCE` and `missing.source` alike. */
const WORD = /\p{Lu}?[\p{Ll}\p{Lo}]+|\p{Lu}+(?!\p{Ll})|\p{N}+/gu;
const SEPARATORS = /^[ _.:/#$-]*$/;

/**
 * Decides which of a script's error types may label a metric. A script can return a caller's text, so a type has
 * to be made of words from the operator's own files.
 */
export class Labels {
  readonly #admitted = new Set<string>();
  #words: Set<string> | undefined;

  constructor(private readonly files: readonly Buffer[]) {}

  admits(type: string): boolean {
    if (this.#admitted.has(type)) return true;
    if (this.#admitted.size >= MAX_LABELS || !SEPARATORS.test(type.replace(WORD, ''))) return false;
    this.#words ??= new Set(this.files.flatMap((file) => wordsOf(textOf(file))));
    if (!wordsOf(type).every((word) => this.#words?.has(word))) return false;
    this.#admitted.add(type);
    return true;
  }
}

function wordsOf(text: string): string[] {
  return [...new Set(text.match(WORD))].map((word) => word.toLowerCase());
}

function textOf(file: Buffer): string {
  try {
    return toUtf8(file).toString();
  } catch {
    return '';
  }
}
