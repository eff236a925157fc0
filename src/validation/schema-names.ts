/** Finds a folder's schemas by what events call them. An event's text is only ever a key into these maps. */
import { groupBy } from '../work/group-by.ts';
import { bestClaimants, byPreference, extensionOf, stemOf } from './schema/file-names.ts';
import { IGLU_SCHEME } from './schema/iglu.ts';
import type { SchemaFile } from './schema/schema-file.ts';

export interface NamedSchema {
  /** The file's path below `event-schemas/`. */
  readonly file: string;
  /** Stands for the event in metrics and alerts. It is made from the file's name, and never from the event's text. */
  readonly name: string;
  readonly schema: SchemaFile;
}

const NO_VERSIONS: ReadonlyMap<unknown, NamedSchema> = new Map();

export class SchemaNames {
  /** The files by path, both with and without the extension. */
  readonly #byPath = new Map<string, NamedSchema>();
  readonly #byId = new Map<string, readonly NamedSchema[]>();
  readonly #byNameAndVersion = new Map<unknown, Map<unknown, NamedSchema>>();

  constructor(files: ReadonlyMap<string, SchemaFile>) {
    // The preferred format comes last, and so takes over each name that several files have.
    const all = [...files]
      .map(([file, schema]) => ({ file, name: stemOf(file), schema }))
      .sort((a, b) => byPreference(b.file, a.file));
    for (const each of all) this.#byPath.set(each.file, each).set(each.name, each);
    for (const each of all.filter(isPickedByName)) this.#addVersions(each);

    const claims = all.flatMap((each) => each.schema.identity.ids.map((id) => ({ id: bare(id), each })));
    for (const [id, own] of groupBy(claims, (claim) => claim.id))
      this.#byId.set(id, bestClaimants(id, [...new Set(own.map(({ each }) => each))]));
  }

  /** The files at the top of the folder that are called `<name>-<version>`. The version of `<name>` itself is undefined. */
  versionsOf(name: unknown): ReadonlyMap<unknown, NamedSchema> {
    return this.#byNameAndVersion.get(name) ?? NO_VERSIONS;
  }

  /** The file with this path, or else the files with this id. Files that hold only definitions are included. */
  calledBy(text: string): readonly NamedSchema[] {
    const key = bare(text);
    const file = this.#byPath.get(key);
    return file ? [file] : (this.#byId.get(key) ?? []);
  }

  #addVersions(schema: NamedSchema): void {
    const add = (name: string, version?: string): void => {
      const versions = this.#byNameAndVersion.get(name) ?? new Map();
      this.#byNameAndVersion.set(name, versions.set(version, { ...schema, name }));
    };
    const stem = schema.name;
    add(stem);
    // Names and versions may both hold a dash, so a file is entered under each way of splitting it.
    for (const { index } of stem.matchAll(/-/g)) add(stem.slice(0, index), stem.slice(index + 1));
  }
}

/**
 * Whether an event's `name` can pick this file. For compatibility, any JSON file at the top of a folder counts as a
 * schema, whatever it holds.
 */
function isPickedByName({ file, schema: { identity } }: NamedSchema): boolean {
  const extension = extensionOf(file);
  return (
    !file.includes('/') &&
    !identity.isLibrary &&
    (extension === '.json' || (extension !== '' && !identity.isForeign))
  );
}

function bare(text: string): string {
  const path = text.startsWith(IGLU_SCHEME) ? text.slice(IGLU_SCHEME.length) : text;
  return path.slice(path.startsWith('/') ? 1 : 0, path.endsWith('#') ? -1 : undefined);
}
