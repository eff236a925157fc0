import { isUtf8 } from 'node:buffer';

export type TextOrBase64 = string | { readonly base64: string } | null;

/** A record's key, value or header for a JSON reply. JSON is given as text too, so that no digit of it is lost. */
export function textOrBase64(bytes: Buffer | null): TextOrBase64 {
  return bytes && (isUtf8(bytes) ? bytes.toString() : { base64: bytes.toString('base64') });
}
