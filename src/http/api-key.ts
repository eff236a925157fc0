import type { IncomingMessage } from 'node:http';

/**
 * The possible readings of `?key=`. A plus sign in a query means a space, but people paste keys that contain one, so
 * both readings are tried.
 */
export function keysInQuery({ url = '' }: IncomingMessage): string[] {
  const query = url.slice(url.indexOf('?') + 1 || url.length);
  return [query.replaceAll('+', '%2B'), query].flatMap((text) => new URLSearchParams(text).get('key') || []);
}
