import type { ClusterIds } from '../../kafka/cluster-identities.ts';
import { EXTRACTOR_FILE } from '../../validation/extractor/extractor-script.ts';
import { extensionOf, hasNoExtension } from '../../validation/schema/file-names.ts';
import type { Content } from '../../validation/schema-folder.ts';

export const PRODUCERS_FILE = 'event-proxy-config.json';
export const SCHEMAS_SUBFOLDER = 'event-schemas';
/** A bucket may be shared with other data, so no more than this many unread files draw a warning. */
export const MAX_IGNORED_FILES = 20;

/** The bytes that a snapshot is built from. Paths use `/`, and maps are in the order of their paths. */
export interface ConfigFiles {
  /** Where the files came from, for use in messages. */
  readonly origin: { readonly config: string; readonly schemas: string };
  /** The producers file and the resource files, by name. */
  readonly config: ReadonlyMap<string, Content>;
  /** Schemas and extractors, by paths such as `mobile/event-schemas/login-1.json`. */
  readonly schemas: ReadonlyMap<string, Content>;
  /** Files that look like configuration or schemas, but lie where nothing reads them. */
  readonly ignored?: readonly string[];
  /** Folders that could not be entered, each with the reason. */
  readonly unreadable?: readonly string[];
  /** The state topic's records, by key. */
  readonly applied?: ReadonlyMap<string, Buffer>;
  /** The state topic's records that cannot be used, by key. */
  readonly unusable?: ReadonlyMap<string, UnusableRecord>;
  /** The certificates and keys that a snapshot has read, by path. */
  readonly pems?: ReadonlyMap<string, string>;
  /** The ids that the clusters had reported when a snapshot was built. Workers go by their primary's. */
  readonly clusterIds?: ClusterIds;
}

export interface UnusableRecord {
  readonly reason: string;
  /** What the key held when it could last be used, or null if it held nothing. Undefined if that is not known. */
  readonly lastGood?: Buffer | null;
}

export interface ConfigSource {
  readonly kind: 'local' | 's3';
  /**
   * Throws if the source as a whole cannot be read. A problem with a single file is returned in place of that file's
   * content.
   */
  read(): Promise<ConfigFiles>;
  /** From the next read on, calls `onChange` whenever the files may have changed. Absent if the source cannot tell. */
  watch?(onChange: () => void): void;
}

export function isConfigFile(name: string): boolean {
  return name === PRODUCERS_FILE || /^[^/]+\.ya?ml$/i.test(name);
}

/** Whether a schema with no extension is used depends on the configuration, so such files are always read. */
export function isSchemaFile(path: string): boolean {
  const mayBeSchema = extensionOf(path) !== '' || hasNoExtension(path);
  return (path.includes(`/${SCHEMAS_SUBFOLDER}/`) && mayBeSchema) || path.endsWith(`/${EXTRACTOR_FILE}`);
}

/** Whether somebody who put this file here may well think that the gateway reads it. */
export function looksLikeConfiguration(path: string): boolean {
  const name = path.slice(path.lastIndexOf('/') + 1);
  // Windows hides the `.txt` that Notepad adds.
  return (
    /\.(json[c5]?|ya?ml)(\.txt)?$|^ErrorTypeExtractor\b/i.test(name) && !/^package(-lock)?\.json$/.test(name)
  );
}

/** Editors, macOS and Kubernetes leave hidden files beside the real ones, and every ext4 volume has a lost+found. */
export function isPassedOver(name: string): boolean {
  return name.startsWith('.') || name === 'node_modules' || name === 'lost+found';
}

export function tooLarge(maxBytes: number): Content {
  return { problem: `it is larger than ${maxBytes} bytes (MAX_CONFIG_FILE_BYTES)` };
}

export function haveSameContents(a: ReadonlyMap<string, Content>, b: ReadonlyMap<string, Content>): boolean {
  return a === b || (a.size === b.size && [...a].every(([path, content]) => isSame(content, b.get(path))));
}

/**
 * Replaces each unchanged file's content with the very object that `earlier` has. Parsed files are cached by that
 * object, so they are not parsed again.
 */
export function withKnownContents(files: ConfigFiles, earlier: ConfigFiles | undefined): ConfigFiles {
  const reuse = (fresh: ConfigFiles['config'], known: ConfigFiles['config']): ConfigFiles['config'] =>
    haveSameContents(fresh, known)
      ? known
      : new Map(
          [...fresh].map(([path, content]) => [
            path,
            isSame(content, known.get(path)) ? (known.get(path) as Content) : content,
          ]),
        );
  return earlier
    ? {
        ...files,
        config: reuse(files.config, earlier.config),
        schemas: reuse(files.schemas, earlier.schemas),
      }
    : files;
}

function isSame(a: Content, b: Content | undefined): boolean {
  if (Buffer.isBuffer(a)) return Buffer.isBuffer(b) && a.equals(b);
  return !Buffer.isBuffer(b) && a.problem === b?.problem;
}
