import { isDeepStrictEqual } from 'node:util';
import type { AccountNames } from '../../access/accounts.ts';
import type { Changes } from '../../kafka/compacted-topic.ts';
import { PASSTHROUGH } from '../../policy/scope.ts';
import { VersionedMap } from '../../work/versioned-map.ts';
import { ConfigError } from '../config-error.ts';
import type { Place } from '../reading/place.ts';
import type { Variables } from '../settings.ts';
import { peek, readStateKey, toRetirementRecord, toStateRecord } from './state-record.ts';

/** A change to the applied resources: a whole document, or null to delete the one with this id. */
export interface ResourceChange {
  readonly id: string;
  readonly document: unknown;
  /** Makes the change conditional: this document must be the stored one. Null means that none may be stored. */
  readonly replaces?: unknown;
  /** What the gateway notes beside the document. */
  readonly notes?: unknown;
}

/** Applies changes for the whole instance. A worker has to ask its primary. */
export interface Applier {
  /**
   * Resolves when the changes are stored and in force here. Throws if the result would not be valid.
   * With no changes, it puts in force what others have applied.
   */
  apply(changes: readonly ResourceChange[], isDryRun?: boolean): Promise<unknown>;
}

/** This error is recognised by its message, since an error's class is lost on the way to a worker. */
export const OVERTAKEN = 'it was changed by somebody else at the same time';

/** The change was valid by itself, but something else in the state topic stands in its way. */
export class NotInForceError extends Error {}

/** The records to write, and the state that they lead to. */
export function planChanges(
  changes: readonly ResourceChange[],
  before: ReadonlyMap<string, Buffer>,
  variables: Variables,
): { records: Changes; after: ReadonlyMap<string, Buffer> } {
  for (const { id, replaces } of changes) {
    const stored = before.get(id);
    if (
      replaces !== undefined &&
      !isDeepStrictEqual(replaces, stored ? peek(stored).at('resource').value : null)
    )
      throw new NotInForceError(OVERTAKEN);
  }
  // The records that retire an account's names are written first, so that no reader ever sees the account gone and its
  // names free.
  const records = new Map([
    ...changes
      .flatMap((change) => namesLostBy(change, before, variables))
      .map((names) => toRetirementRecord(names, before)),
    ...changes.map(
      ({ id, document, notes }) =>
        [id, document === null ? null : toStateRecord(document, notes, before.get(id))] as const,
    ),
  ]);
  if ([...records].some(([id, value]) => !value && !before.has(id)))
    throw new ConfigError('only what was applied can be deleted, not what comes from a file');
  return { records, after: VersionedMap.of(before).with(records) };
}

/** The names that an account has before a change and not after it. Empty for any other kind of resource. */
function namesLostBy(
  { id, document }: ResourceChange,
  state: ReadonlyMap<string, Buffer>,
  variables: Variables,
): AccountNames[] {
  const named = readStateKey(id);
  const stored = state.get(id);
  if (named?.kind !== 'GatewayServiceAccount' || !stored) return [];
  const name = named.name;
  const vCluster = named.scope.vCluster ?? PASSTHROUGH;
  const earlier = peek(stored).at('resource');
  const kept = externalNamesIn(earlier.holding(document), variables);
  const externalNames = externalNamesIn(earlier, variables).filter((each) => !kept.includes(each));
  return document === null || externalNames.length > 0 ? [{ name, vCluster, externalNames }] : [];
}

/** Never throws, since an account must be deletable even when it no longer loads. */
export function externalNamesIn(account: Place, variables: Variables): string[] {
  const list = account.at('spec', 'externalNames');
  return (Array.isArray(list.value) ? list.value : []).flatMap((_, index) => {
    try {
      return String(list.at(index).expand(variables).value);
    } catch {
      return [];
    }
  });
}
