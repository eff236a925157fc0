import { isDeepStrictEqual } from 'node:util';
import type { Changes } from '../../kafka/compacted-topic.ts';
import { ConfigError } from '../config-error.ts';
import { readStateRecord, toStateRecord } from './state-record.ts';

/** A change to the applied resources: a whole document, or null to delete the one with this id. */
export interface ResourceChange {
  readonly id: string;
  readonly document: unknown;
  /** If given, the document that must be there now; or null, for none. */
  readonly replaces?: unknown;
}

/** One for the whole instance. A worker has to ask its primary. */
export interface Applier {
  /**
   * Resolves when the changes are stored and in force here. Throws if the result would not be valid.
   * With no changes, it puts in force what others have applied.
   */
  apply(changes: readonly ResourceChange[], isDryRun?: boolean): Promise<unknown>;
}

/** An error's class does not reach a worker, so this one goes by its message. */
export const OVERTAKEN = 'it was changed by somebody else at the same time';

/** The change was valid by itself, but something else in the state topic stands in its way. */
export class NotInForceError extends Error {}

/** The records to write, and the state that they lead to. */
export function planChanges(
  changes: readonly ResourceChange[],
  before: ReadonlyMap<string, Buffer>,
): { records: Changes; after: ReadonlyMap<string, Buffer> } {
  for (const { id, replaces } of changes) {
    const stored = before.get(id);
    if (
      replaces !== undefined &&
      !isDeepStrictEqual(replaces, stored ? readStateRecord(id, stored).value : null)
    )
      throw new NotInForceError(OVERTAKEN);
  }
  const records = new Map(
    changes.map(({ id, document }) => [
      id,
      document === null ? null : toStateRecord(document, before.get(id)),
    ]),
  );
  const after = new Map(before);
  for (const [id, value] of records) {
    if (value) after.set(id, value);
    else if (!after.delete(id))
      throw new ConfigError('only what was applied can be deleted, not what comes from a file');
  }
  return { records, after };
}
