/**
 * `json-schema/` describes the configuration files to editors, so that they can complete and check them. The JSON Schemas
 * are made at build time from the very zod schemas that the gateway reads the files with.
 */

/** Where each JSON Schema lies in the built package. */
export const JSON_SCHEMA_FILES = {
  producers: new URL('../../producers.schema.json', import.meta.url),
  resources: new URL('../../resources.schema.json', import.meta.url),
};
