import { posix } from 'node:path';
import type { Catalog } from '../../validation/catalog.ts';
import { memoByObject } from '../../work/memo.ts';
import type { Resource } from '../resources/resources.ts';
import { type ConfigFiles, SCHEMAS_SUBFOLDER } from '../sources/source.ts';
import type { Declarations } from './declarations.ts';
import type { Folder, Folders } from './folders.ts';

const PARENT_FOLDERS = ['', 'producers', 'products'];

export const NEEDS_SCHEMA_FIELD = 'A file with no extension is read only where schemaField is set';

/** Where a folder that a producer or a policy names is looked for, in order. */
function pathsOfFolder(name: string): string[] {
  return PARENT_FOLDERS.map((parent) =>
    posix.dirname(posix.join('.', parent, name.replaceAll('\\', '/'), SCHEMAS_SUBFOLDER)),
  );
}

/**
 * The folders in which files with no extension count as schemas. This list is needed early, since schemas are loaded
 * before any policy is read.
 */
export function foldersWithSchemaField({
  entries,
  resources,
}: Pick<Declarations, 'entries' | 'resources'>): string[] {
  const names = [
    ...entries.flatMap(
      (entry) => (entry.schemaField && (entry.validationSchemasFolder || entry.schemaValidatorsFolder)) || [],
    ),
    ...resources.of('Policy', 'Router').flatMap(foldersOfResource),
  ];
  return [...new Set(names)].flatMap(pathsOfFolder).sort();
}

const foldersOfResource = memoByObject(({ spec }: Resource) => foldersNamedIn(spec.value));

/** Searches the whole spec, since an `events` format can also stand in a nested policy or in a route's policy. */
function foldersNamedIn(value: unknown): string[] {
  if (typeof value !== 'object' || value === null) return [];
  const { format, schemas, schemaField } = value as Record<string, unknown>;
  return format === 'events' && schemaField
    ? [String(schemas)]
    : Object.values(value).flatMap(foldersNamedIn);
}

/** Finds the folders that producers and policies name, and remembers which those were. */
export class Catalogs {
  readonly inUse = new Set<Folder>();

  constructor(
    private readonly folders: Folders,
    private readonly files: Pick<ConfigFiles, 'origin' | 'unreadable'>,
  ) {}

  catalog(name: string): Catalog {
    const paths = pathsOfFolder(name);
    for (const path of paths) {
      const folder = this.folders.get(path);
      if (!folder?.catalog.files.size) continue;
      this.inUse.add(folder);
      return folder.catalog;
    }
    const { origin, unreadable = [] } = this.files;
    const hint = unreadable.length > 0 ? `. These folders cannot be read: ${unreadable.join(', ')}` : '';
    const places = paths.map((path) => posix.join(path, SCHEMAS_SUBFOLDER)).join(', ');
    const hasUnread = paths.some((path) => this.folders.get(path)?.unread.length);
    throw new Error(
      `found no schemas in ${origin.schemas}; looked for .json and .yaml files in ${places}${hasUnread ? `. ${NEEDS_SCHEMA_FIELD}` : hint}`,
    );
  }
}
