import { posix } from 'node:path';
import type { Catalog } from '../../validation/catalog.ts';
import { SCHEMAS_SUBFOLDER } from '../sources/source.ts';
import type { Folder, Folders } from './folders.ts';

const PARENT_FOLDERS = ['', 'producers', 'products'];

/** Finds the folders that producers and policies name, and remembers which those were. */
export class Catalogs {
  readonly inUse = new Set<Folder>();

  constructor(
    private readonly folders: Folders,
    private readonly origin: string,
  ) {}

  catalog(name: string): Catalog {
    const paths = PARENT_FOLDERS.map((parent) =>
      posix.join('.', parent, name.replaceAll('\\', '/'), SCHEMAS_SUBFOLDER),
    );
    for (const path of paths) {
      const folder = this.folders.get(posix.dirname(path));
      if (!folder?.catalog.files.size) continue;
      this.inUse.add(folder);
      return folder.catalog;
    }
    throw new Error(`found no schemas in ${this.origin}; looked for .json files in ${paths.join(', ')}`);
  }
}
