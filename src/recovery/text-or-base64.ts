import { isUtf8 } from 'node:buffer';

export type TextOrBase64 = string | { readonly base64: string } | null;

/**
 * Puts a record's key, value or header into a form that fits a JSON reply. A JSON value stays text too, since parsing
 * would round its large numbers.
 */
export function textOrBase64(bytes: Buffer | null): TextOrBase64 {
  return bytes && (isUtf8(bytes) ? bytes.toString() : { base64: bytes.toString('base64') });
}
