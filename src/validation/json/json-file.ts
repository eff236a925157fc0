import { toUtf8 } from './encoding.ts';
import { findRepeatedKey, parseJson } from './syntax.ts';

export interface JsonFile {
  readonly text: string;
  readonly value: unknown;
}

/** Reads a file that a person wrote. A repeated key is an error, since one of its values would silently be lost. */
export function readJsonFile(bytes: Buffer): JsonFile {
  const text = toUtf8(bytes).toString();
  const value = parseJson(text);
  const repeated = findRepeatedKey(text);
  if (repeated) throw new Error(`the key "${repeated.key}" is repeated at line ${repeated.line}`);
  return { text, value };
}
