import { ConfigError } from '../config-error.ts';
import { toStateRecord } from './state-record.ts';
import type { Changes } from './state-topic.ts';

/** A change to the applied resources: a whole document, or null to delete the one with this id. */
export interface ResourceChange {
  readonly id: string;
  readonly document: unknown;
}

/** One for the whole instance. A worker has to ask its primary. */
export interface Applier {
  /** Resolves when the changes are stored and in force here. Throws if the result would not be valid. */
  apply(changes: readonly ResourceChange[], isDryRun?: boolean): Promise<unknown>;
}

/** The change was valid by itself, but something else in the state topic stands in its way. */
export class NotInForceError extends Error {}

/** The records to write, and the state that they lead to. */
export function planChanges(
  changes: readonly ResourceChange[],
  before: ReadonlyMap<string, Buffer>,
): { records: Changes; after: ReadonlyMap<string, Buffer> } {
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
