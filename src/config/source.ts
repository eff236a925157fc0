export const PRODUCERS_FILE = 'event-proxy-config.json';
export const SCHEMAS_SUBFOLDER = 'event-schemas';

/** The bytes that a snapshot is built from. Paths use `/`, and maps are in the order of their paths. */
export interface ConfigFiles {
  /** Where they came from, for messages. */
  readonly origin: { readonly config: string; readonly schemas: string };
  /** The producers file and the resource files, by name. */
  readonly config: ReadonlyMap<string, Buffer>;
  /** By paths such as `mobile/event-schemas/login-1.json`. */
  readonly schemas: ReadonlyMap<string, Buffer>;
}

export function isConfigFile(name: string): boolean {
  return name === PRODUCERS_FILE || /^[^/]+\.ya?ml$/i.test(name);
}

export function isSchemaFile(path: string): boolean {
  return path.includes(`/${SCHEMAS_SUBFOLDER}/`) && /\.json$/i.test(path);
}
