import { isDeepStrictEqual } from 'node:util';
import { messageOf } from '../../telemetry/log.ts';
import { Catalog } from '../../validation/catalog.ts';
import { Extractor } from '../../validation/extractor/extractor.ts';
import { EXTRACTOR_FILE } from '../../validation/extractor/extractor-script.ts';
import { hasNoExtension } from '../../validation/schema/file-names.ts';
import type { SchemaFile } from '../../validation/schema/schema-file.ts';
import {
  bytesOf,
  type CompiledFolder,
  type Content,
  compileFolder,
  type SchemaNotice,
  type SchemaOptions,
} from '../../validation/schema-folder.ts';
import { inSlices } from '../../work/steps.ts';
import { haveSameContents, SCHEMAS_SUBFOLDER } from '../sources/source.ts';

const SCHEMAS_PREFIX = `${SCHEMAS_SUBFOLDER}/`;

/** A configuration of up to this size has all of its schemas compiled at load, which takes a fraction of a second. */
const COMPILED_AT_ONCE = { files: 100, bytes: 128 * 1024 };

/** A producer's folder: its schemas and its extractor. */
export interface Folder {
  readonly catalog: Catalog;
  /**
   * The errors and warnings about the folder's files, with their full paths. More can appear as further schemas are
   * compiled.
   */
  readonly notices: readonly SchemaNotice[];
  readonly contents: ReadonlyMap<string, Content>;
  /** The files with no extension that look like schemas, in a folder where such files are not read. */
  readonly unread: readonly string[];
  readonly compiled: CompiledFolder;
  readonly extractor: Extractor | undefined;
}

export type Folders = ReadonlyMap<string, Folder>;

/**
 * Loads every folder, by its path. A folder that has not changed is taken over from `previous`. Files with no extension
 * are schemas only in the folders that `withSchemaField` lists.
 */
export async function loadFolders(
  files: ReadonlyMap<string, Content>,
  options: SchemaOptions,
  previous: Folders | undefined,
  withSchemaField: readonly string[],
): Promise<Folders> {
  const folders = new Map<string, Folder>();
  const bytes = [...files.values()].reduce(
    (sum, content) => sum + (Buffer.isBuffer(content) ? content.length : 0),
    0,
  );
  const isLazy = files.size > COMPILED_AT_ONCE.files || bytes > COMPILED_AT_ONCE.bytes;
  for (const [path, contents] of groupByFolder(files)) {
    const unread = withSchemaField.includes(path) ? [] : dropFilesWithoutExtension(contents);
    const earlier = previous?.get(path);
    const isUnchanged =
      earlier?.compiled.options === options &&
      haveSameContents(earlier.contents, contents) &&
      isDeepStrictEqual(earlier.unread, unread);
    folders.set(
      path,
      isUnchanged ? earlier : await loadFolder(path, { contents, unread }, options, earlier, isLazy),
    );
  }
  return folders;
}

/** Removes the files with no extension from `contents`, and returns the names of those that look like schemas. */
function dropFilesWithoutExtension(contents: Map<string, Content>): string[] {
  const dropped = [...contents].filter(([file]) => hasNoExtension(file));
  for (const [file] of dropped) contents.delete(file);
  return dropped.flatMap(([file, content]) =>
    Buffer.isBuffer(content) && /\$schema|properties/.test(content.toString()) ? file : [],
  );
}

function groupByFolder(files: ReadonlyMap<string, Content>): Map<string, Map<string, Content>> {
  const folders = new Map<string, Map<string, Content>>();
  for (const [file, content] of files) {
    const schemasAt = file.indexOf(`/${SCHEMAS_PREFIX}`);
    const slash = schemasAt >= 0 && !file.endsWith(EXTRACTOR_FILE) ? schemasAt : file.lastIndexOf('/');
    const path = file.slice(0, slash);
    folders.set(path, (folders.get(path) ?? new Map()).set(file.slice(slash + 1), content));
  }
  return folders;
}

async function loadFolder(
  path: string,
  { contents, unread }: Pick<Folder, 'contents' | 'unread'>,
  options: SchemaOptions,
  previous: Folder | undefined,
  isLazy: boolean,
): Promise<Folder> {
  const schemas = new Map(
    [...contents]
      .filter(([file]) => file !== EXTRACTOR_FILE)
      .map(([file, content]) => [file.slice(SCHEMAS_PREFIX.length), content]),
  );
  const compiled = await inSlices(compileFolder(schemas, options, previous?.compiled, isLazy));
  const ofScript: SchemaNotice[] = [];

  const script = contents.get(EXTRACTOR_FILE);
  let extractor: Extractor | undefined;
  try {
    extractor =
      script && (await Extractor.load(bytesOf(script), [...schemas.values()].filter(Buffer.isBuffer)));
  } catch (error) {
    extractor = previous?.extractor;
    const file = `${path}/${EXTRACTOR_FILE}`;
    ofScript.push({ level: 'error', file, message: messageOf(error), usesLastGood: extractor !== undefined });
  }
  return folderOf(
    path,
    { catalog: new Catalog(compiled.files, extractor), contents, unread, compiled, extractor },
    ofScript,
  );
}

/**
 * This is a function of its own, so that the getter's closure does not keep the folder's previous version in memory.
 */
function folderOf(path: string, folder: Omit<Folder, 'notices'>, ofScript: readonly SchemaNotice[]): Folder {
  return {
    ...folder,
    get notices() {
      const ofSchemas = folder.compiled.notices.map((notice) => ({
        ...notice,
        file: `${path}/${SCHEMAS_PREFIX}${notice.file}`,
      }));
      return [...ofSchemas, ...ofScript];
    },
  };
}

/** The schemas and extractors that are known to be broken. */
export function brokenFilesIn(folders: Iterable<Folder>): SchemaNotice[] {
  return [...folders].flatMap(({ notices }) => notices).filter(({ level }) => level === 'error');
}

export function uncheckedSchemasIn(folders: Iterable<Folder>): SchemaFile[] {
  return [...folders]
    .flatMap(({ catalog }) => [...catalog.files.values()])
    .filter(({ isChecked }) => !isChecked);
}
