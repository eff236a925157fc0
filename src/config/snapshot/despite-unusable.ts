/** Builds a snapshot around the state records that this release cannot use, so that one of them never stops the rest. */
import { PASSTHROUGH } from '../../policy/scope.ts';
import { messageOf } from '../../telemetry/log.ts';
import { mapInSlices } from '../../work/steps.ts';
import { ConfigError } from '../config-error.ts';
import { KEPT_BY_THE_GATEWAY, type Kind } from '../resources/resources.ts';
import type { ConfigFiles, UnusableRecord } from '../sources/source.ts';
import { keysToRead } from '../state/applied-state.ts';
import { APPLIED, readStateEntry, readStateKey } from '../state/state-record.ts';
import { buildSnapshot, type Snapshot, type SnapshotOptions } from './snapshot.ts';

/**
 * Builds a snapshot. Each time the build fails because of a new state record, that record is set aside and the build is
 * tried again.
 *
 * A record that `previous` has in use is never set aside. If such a record no longer loads, the mistake is elsewhere,
 * and this function throws. The records whose keys `mustLoad` picks are never set aside either.
 */
export async function buildDespiteUnusable(
  files: ConfigFiles,
  options: SnapshotOptions,
  previous?: Snapshot,
  mustLoad: (key: string) => boolean = () => false,
): Promise<Snapshot> {
  const records = new DoubtfulRecords(previous?.files);
  await mapInSlices(keysToRead({ applied: files.applied }, previous?.files).sort(), (key) => {
    const value = files.applied?.get(key);
    if (value && !mustLoad(key)) records.consider(key, value);
  });
  let firstError: ConfigError | undefined;
  for (;;) {
    try {
      return await buildSnapshot({ ...files, unusable: new Map(records.unusable) }, options, previous);
    } catch (error) {
      if (!(error instanceof ConfigError)) throw error;
      if (records.blameOne(error)) continue;
      firstError ??= error;
      if (!records.blameNewest(error)) throw records.withCause(firstError);
    }
  }
}

/** Tracks the state records that have not yet been seen to work. `unusable` has the ones that have been set aside. */
class DoubtfulRecords {
  readonly unusable = new Map<string, UnusableRecord>();
  readonly #doubtful = new Set<string>();

  constructor(private readonly inUse: ConfigFiles | undefined) {}

  consider(key: string, value: Buffer): void {
    if (!this.inUse?.unusable?.has(key) && this.inUse?.applied?.get(key)?.equals(value)) return;
    this.#doubtful.add(key);
    // A record in an unknown format is set aside at once. After a rollback there can be many, and finding each by a
    // failed build would take long.
    try {
      readStateEntry(key, value);
    } catch (error) {
      this.#setAside(key, messageOf(error));
    }
  }

  /** Sets aside the record that an error names. False if the error names none that is in doubt. */
  blameOne({ stateKey: key, message }: ConfigError): boolean {
    if (key === undefined || !this.#doubtful.has(key)) return false;
    const earlier = this.unusable.get(key);
    if (earlier && !earlier.lastGood) return false;
    if (earlier) this.unusable.set(key, { reason: earlier.reason });
    else this.#setAside(key, message);
    this.#setAsideResidentsOf(key);
    return true;
  }

  /**
   * When two resources clash, the error may name the one that was there first. This method then guesses: it sets aside
   * the records that were unusable before, or failing that, all that have arrived since. False if no record is left to
   * set aside.
   */
  blameNewest({ message }: ConfigError): boolean {
    const rest = this.inUse?.applied ? [...this.#doubtful].filter((key) => !this.unusable.has(key)) : [];
    const known = rest.filter((key) => this.inUse?.unusable?.has(key));
    for (const key of known.length > 0 ? known : rest)
      this.#setAside(key, `the state topic's record ${key} does not fit the rest: ${message}`);
    return rest.length > 0;
  }

  /**
   * If a file fails because it refers to a resource whose record is unusable, the error is reworded to name that
   * record, which is what has to be mended.
   */
  withCause(error: ConfigError): ConfigError {
    for (const [key, { reason, lastGood }] of this.unusable)
      if (lastGood === undefined && error.message.includes(`"${readStateKey(key)?.name}"`))
        return new ConfigError(`${error.message}, because ${reason}`, APPLIED, key);
    return error;
  }

  #setAside(key: string, reason: string): void {
    this.unusable.set(key, { reason, lastGood: this.#lastGoodOf(key) });
  }

  /**
   * Sets aside all resources of a virtual cluster that was set aside. None of them can load, and a tenant can have
   * thousands.
   */
  #setAsideResidentsOf(key: string): void {
    const { kind, name } = readStateKey(key) ?? {};
    if (kind !== 'VirtualCluster' || name === PASSTHROUGH || this.unusable.get(key)?.lastGood) return;
    const reason = `its VirtualCluster "${name}" cannot be used`;
    for (const other of this.#doubtful)
      if (readStateKey(other)?.scope.vCluster === name && !this.unusable.has(other))
        this.#setAside(other, `the state topic's record ${other} is not in force, since ${reason}`);
  }

  #lastGoodOf(key: string): Buffer | null | undefined {
    // A splice or a logical topic never falls back to an earlier version. The topic may have been sealed or moved
    // since, and acknowledged records would be lost.
    if (KEPT_BY_THE_GATEWAY.includes(readStateKey(key)?.kind as Kind)) return undefined;
    const { applied, unusable } = this.inUse ?? {};
    if (unusable?.has(key)) return unusable.get(key)?.lastGood;
    return applied && (applied.get(key) ?? null);
  }
}
