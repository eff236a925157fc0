import { toUtf8 } from './encoding.ts';
import { scanValue, skipWhitespace } from './scan.ts';
import { findRepeatedKey, parseJson } from './syntax.ts';
import { countMembers } from './values.ts';

export interface JsonFile {
  /** The file's text in UTF-8, whichever encoding the file was saved in. */
  readonly json: Buffer;
  readonly value: unknown;
}

/** Reads a file that a person wrote. A repeated key is an error, since one of its values would silently be lost. */
export function readJsonFile(bytes: Buffer): JsonFile {
  const json = toUtf8(bytes);
  if (skipWhitespace(json, 0) === json.length) throw new Error('the file is empty');
  const value = parseJson(json.toString());
  const { members } = scanValue(json, skipWhitespace(json, 0), Number.POSITIVE_INFINITY);
  const repeated = countMembers(value) !== members && findRepeatedKey(json.toString());
  if (repeated) throw new Error(`the key "${repeated.key}" is repeated at line ${repeated.line}`);
  return { json, value };
}
