import { posix } from 'node:path';
import type { PolicyResources } from '../policy/policy.ts';
import { Catalog } from '../validation/catalog.ts';
import { compileFolder, type SchemaNotice, type SchemaOptions } from '../validation/schema-folder.ts';
import { type ConfigFiles, SCHEMAS_SUBFOLDER } from './source.ts';

const PARENT_FOLDERS = ['', 'producers', 'products'];

/** Compiles a folder of schemas when it is first asked for, and so only those that are in use. */
export class Catalogs implements PolicyResources {
  readonly notices: SchemaNotice[] = [];
  readonly #byPath = new Map<string, Catalog>();

  constructor(
    private readonly files: ConfigFiles,
    private readonly options: SchemaOptions,
  ) {}

  get schemaCount(): number {
    return [...this.#byPath.values()].reduce((count, { files }) => count + files.size, 0);
  }

  catalog(folder: string): Catalog {
    const paths = PARENT_FOLDERS.map((parent) =>
      posix.join('.', parent, folder.replaceAll('\\', '/'), SCHEMAS_SUBFOLDER),
    );
    for (const path of paths) {
      const catalog = this.#byPath.get(path) ?? this.#compile(path);
      if (catalog) return catalog;
    }
    throw new Error(
      `found no schemas in ${this.files.origin.schemas}; looked for .json files in ${paths.join(', ')}`,
    );
  }

  #compile(path: string): Catalog | undefined {
    const sources = [...this.files.schemas]
      .filter(([file]) => file.startsWith(`${path}/`))
      .map(([file, bytes]) => [file.slice(path.length + 1), bytes] as const);
    if (sources.length === 0) return undefined;

    const { files, notices } = compileFolder(new Map(sources), this.options);
    for (const notice of notices) this.notices.push({ ...notice, file: `${path}/${notice.file}` });
    const catalog = new Catalog(files);
    this.#byPath.set(path, catalog);
    return catalog;
  }
}
