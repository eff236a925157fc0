import { messageOf } from '../../telemetry/log.ts';
import { Catalog } from '../../validation/catalog.ts';
import { Extractor } from '../../validation/extractor/extractor.ts';
import { EXTRACTOR_FILE } from '../../validation/extractor/extractor-script.ts';
import {
  bytesOf,
  type CompiledFolder,
  type Content,
  compileFolder,
  type SchemaNotice,
  type SchemaOptions,
} from '../../validation/schema-folder.ts';
import { inSlices } from '../../validation/time-limits.ts';
import { haveSameContents, SCHEMAS_SUBFOLDER } from '../sources/source.ts';

const SCHEMAS_PREFIX = `${SCHEMAS_SUBFOLDER}/`;

/** A producer's folder: its schemas and its extractor. */
export interface Folder {
  readonly catalog: Catalog;
  /** With whole paths. */
  readonly notices: readonly SchemaNotice[];
  readonly contents: ReadonlyMap<string, Content>;
  readonly compiled: CompiledFolder;
  readonly extractor: Extractor | undefined;
}

export type Folders = ReadonlyMap<string, Folder>;

/** Loads every folder, by its path. One that has not changed is taken over from `previous`. */
export async function loadFolders(
  files: ReadonlyMap<string, Content>,
  options: SchemaOptions,
  previous: Folders | undefined,
): Promise<Folders> {
  const folders = new Map<string, Folder>();
  for (const [path, contents] of groupByFolder(files)) {
    const earlier = previous?.get(path);
    const isUnchanged = earlier?.compiled.options === options && haveSameContents(earlier.contents, contents);
    folders.set(path, isUnchanged ? earlier : await loadFolder(path, contents, options, earlier));
  }
  return folders;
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
  contents: ReadonlyMap<string, Content>,
  options: SchemaOptions,
  previous: Folder | undefined,
): Promise<Folder> {
  const schemas = new Map(
    [...contents]
      .filter(([file]) => file !== EXTRACTOR_FILE)
      .map(([file, content]) => [file.slice(SCHEMAS_PREFIX.length), content]),
  );
  const compiled = await inSlices(compileFolder(schemas, options, previous?.compiled));
  const notices = compiled.notices.map((notice) => ({
    ...notice,
    file: `${path}/${SCHEMAS_PREFIX}${notice.file}`,
  }));

  const script = contents.get(EXTRACTOR_FILE);
  let extractor: Extractor | undefined;
  try {
    extractor =
      script && (await Extractor.load(bytesOf(script), [...schemas.values()].filter(Buffer.isBuffer)));
  } catch (error) {
    extractor = previous?.extractor;
    const file = `${path}/${EXTRACTOR_FILE}`;
    notices.push({ level: 'error', file, message: messageOf(error), usesLastGood: extractor !== undefined });
  }
  return { catalog: new Catalog(compiled.files, extractor), notices, contents, compiled, extractor };
}
