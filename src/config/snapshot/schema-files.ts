/** A producer's schema files as a snapshot has them, and snapshots in which some of those files are changed. */
import type { HttpProducer } from '../../access/http-producer.ts';
import { ConfigError } from '../config-error.ts';
import { isPassedOver, isSchemaFile, SCHEMAS_SUBFOLDER } from '../sources/source.ts';
import { buildDespiteUnusable } from './despite-unusable.ts';
import type { Folder } from './folders.ts';
import type { Snapshot, SnapshotOptions } from './snapshot.ts';

/** Finds a producer's folder. Its `path` is relative to SCHEMAS_DIR, or to the top of the bucket. */
export function folderOf({ folders }: Snapshot, producer: HttpProducer): { path: string; folder: Folder } {
  const [path, folder] = [...folders].find(([, { catalog }]) => catalog === producer.catalog) as [
    string,
    Folder,
  ];
  return { path, folder };
}

/** The path of a schema from its producer's folder. */
export function schemaPathOf(file: string): string {
  return `${SCHEMAS_SUBFOLDER}/${file}`;
}

/**
 * The snapshot that would result from editing schemas in a producer's folder. `edits` has the new texts by their paths
 * below `event-schemas/`. The snapshot is only for trials, and serves nobody.
 *
 * Throws a ConfigError if the edits break a file. Such a file would keep its last good version, and the edits would
 * seem to change nothing.
 */
export async function withEditedSchemas(
  snapshot: Snapshot,
  producer: HttpProducer,
  edits: Readonly<Record<string, string>>,
  options: SnapshotOptions,
): Promise<Snapshot> {
  if (Object.keys(edits).length === 0) return snapshot;
  const { path, folder: before } = folderOf(snapshot, producer);
  const wholePathOf = (file: string): string => `${path}/${schemaPathOf(file)}`;
  const schemas = new Map(snapshot.files.schemas);
  for (const [file, text] of Object.entries(edits)) {
    if (!isSchemaFile(wholePathOf(file)) || file.split('/').some((name) => name === '' || isPassedOver(name)))
      throw new ConfigError(
        `${JSON.stringify(file)} is no name for a schema; use one such as page_view-1.json`,
      );
    schemas.set(wholePathOf(file), Buffer.from(text));
  }
  const files = { ...snapshot.files, schemas: new Map([...schemas].sort(([a], [b]) => (a < b ? -1 : 1))) };
  const edited = await buildDespiteUnusable(files, { ...options, probe: undefined }, snapshot);

  const after = edited.folders.get(path) as Folder;
  // A new file in a large folder would otherwise be compiled only when an event picks it.
  for (const file of Object.keys(edits)) after.catalog.files.get(file)?.check();
  const editedPaths = Object.keys(edits).map(wholePathOf);
  const brokenBefore = before.notices.filter(({ level }) => level === 'error').map(({ file }) => file);
  const broken = after.notices.filter(
    ({ level, file }) => level === 'error' && (editedPaths.includes(file) || !brokenBefore.includes(file)),
  );
  // The files that refer to a broken one are broken too, but the edited file is the one to mend.
  const culprit = broken.find(({ file }) => editedPaths.includes(file)) ?? broken[0];
  if (culprit) throw new ConfigError(`${culprit.file.slice(wholePathOf('').length)}: ${culprit.message}`);
  return edited;
}
