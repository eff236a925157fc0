import type { IncomingHttpHeaders } from 'node:http';
import type { HttpProducer } from '../access/http-producer.ts';
import type { Header } from '../kafka/records/record.ts';

const MIN_TELLING_KEY_LENGTH = 8;

/** The request's headers that each of its records gets, with their bytes as they came. */
export function forwardedHeaders(
  { forwardHeaders }: HttpProducer,
  headers: IncomingHttpHeaders,
  apiKey: string,
): Header[] {
  if (forwardHeaders.length === 0) return [];
  return forwardHeaders.flatMap((key) => {
    const text = headers[key.toLowerCase()];
    // A proxy in front may put the whole address, with `?key=`, into a header.
    if (typeof text !== 'string' || holdsKey(text, apiKey)) return [];
    return { key, value: Buffer.from(text, 'latin1') };
  });
}

/**
 * Whether a header's text contains the API key. A very short key would turn up in other text by chance, and so counts
 * only after `key=`.
 */
function holdsKey(text: string, apiKey: string): boolean {
  const before = apiKey.length < MIN_TELLING_KEY_LENGTH ? 'key=' : '';
  const encoded = encodeURIComponent(apiKey);
  return (
    text === apiKey ||
    [apiKey, encoded, encodeURIComponent(encoded)].some((spelling) => text.includes(before + spelling))
  );
}
