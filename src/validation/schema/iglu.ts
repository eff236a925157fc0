/** Snowplow's schemas, as its registry Iglu keeps them. They are draft-04, and name themselves under `self`. */
import { isJsonObject, ownValue } from '../json/values.ts';

export const IGLU_SCHEME = 'iglu:';
export const IGLU_KEYWORDS: ReadonlySet<string> = new Set(['self', '$supersedes', '$supersededBy']);

const META_SCHEMA = /\/com\.snowplowanalytics\.self-desc\/schema\/jsonschema\/1-0-0#?$/;
const REGISTRY_URL = /^https?:.*\/schemas\/([^/]+\/[^/]+\/jsonschema\/[^/]+)$/;

export function isIgluSchema(schema: unknown): boolean {
  const declared = ownValue(schema, '$schema');
  return typeof declared === 'string' && META_SCHEMA.test(declared);
}

/** A schema's Iglu URI, such as `iglu:com.acme/click/jsonschema/1-0-0`. */
export function igluUriOf(schema: unknown): string | undefined {
  const self = ownValue(schema, 'self');
  if (!isIgluSchema(schema) || !isJsonObject(self)) return undefined;
  return IGLU_SCHEME + [self.vendor, self.name, self.format, self.version].join('/');
}

/** The Iglu URI of the schema that an Iglu registry would serve at this URL. */
export function igluUriAt(url: string): string | undefined {
  const [, path] = REGISTRY_URL.exec(url) ?? [];
  return path && IGLU_SCHEME + path;
}
