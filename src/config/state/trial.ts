import { ConfigError } from '../config-error.ts';
import { buildDespiteUnusable } from '../snapshot/despite-unusable.ts';
import type { Snapshot, SnapshotOptions } from '../snapshot/snapshot.ts';
import type { ConfigFiles } from '../sources/source.ts';
import type { ResourceChange } from './changes.ts';
import { refuseDeletionsThatWidenAccess } from './deletions.ts';
import { readStateKey } from './state-record.ts';

export interface Trial {
  /** The files in use, with the state that the changes would lead to. */
  readonly files: ConfigFiles;
  readonly inUse: Snapshot | undefined;
  /** Whether the configuration loads without the changes. */
  readonly isSound: boolean;
}

/** Throws a ConfigError unless the changes may be stored. Gives the warnings that they bring. */
export async function tryOut(
  changes: readonly ResourceChange[],
  { files, inUse, isSound }: Trial,
  options: SnapshotOptions,
): Promise<string[]> {
  const changed = new Set(changes.map(({ id }) => id));
  // A trial asks no cluster for its id, since the change may yet be refused.
  const building = buildDespiteUnusable(files, { ...options, probe: undefined }, inUse, (key) =>
    changed.has(key),
  );
  const snapshot = await building.catch((error) => {
    // If the configuration is already broken, a deletion is allowed even though the result does not load. Several
    // mistakes can only be mended one deletion at a time. With no snapshot to compare, such a deletion also escapes the
    // check for widened access below.
    if (isSound) throw blamingTheChange(error, changes);
    if (changes.some(({ document }) => document !== null)) throw error;
  });
  if (snapshot && inUse) refuseDeletionsThatWidenAccess(changes, inUse, snapshot);
  const known = new Set(inUse?.warnings);
  return snapshot?.warnings.filter((warning) => !known.has(warning)) ?? [];
}

/**
 * Rewords an error so that it names the resource being applied. When two resources clash, the error names whichever is
 * read later, and that may be the one that was there first.
 */
function blamingTheChange(error: unknown, changes: readonly ResourceChange[]): unknown {
  const [{ id, document } = { id: '', document: null }, ...others] = changes;
  if (!(error instanceof ConfigError) || error.stateKey === id || document === null || others.length > 0)
    return error;
  const { kind, name } = readStateKey(id) ?? {};
  return new ConfigError(
    `the ${kind} "${name}" does not fit what is already there: ${error.message}`,
    error.file,
    error.stateKey,
  );
}
