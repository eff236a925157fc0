/** A worker is sent only what has changed, since all of the schemas and the state can be tens of megabytes. */
import { type ConfigFiles, withKnownContents } from '../../config/sources/source.ts';
import { VersionedMap } from '../../work/versioned-map.ts';

export interface FileChanges extends Omit<ConfigFiles, 'config' | 'schemas' | 'applied'> {
  /** Undefined if no config file has changed. The same holds for `schemas`. */
  readonly config: ConfigFiles['config'] | undefined;
  readonly schemas: ConfigFiles['schemas'] | undefined;
  /** The changed records, with null for a deleted one. Undefined if there is no state topic. */
  readonly applied: ReadonlyMap<string, Buffer | null> | undefined;
}

export function changesBetween(
  before: ConfigFiles | undefined,
  { config, schemas, applied, ...rest }: ConfigFiles,
): FileChanges {
  const changedKeys = VersionedMap.of(applied).keysChangedSince(before?.applied);
  return {
    ...rest,
    config: config === before?.config ? undefined : config,
    schemas: schemas === before?.schemas ? undefined : schemas,
    applied: applied && new Map(changedKeys.map((key) => [key, applied.get(key) ?? null])),
  };
}

export function withChanges(
  before: ConfigFiles | undefined,
  { config, schemas, applied, ...rest }: FileChanges,
): ConfigFiles {
  const files = {
    ...rest,
    config: config ?? before?.config ?? new Map(),
    schemas: schemas ?? before?.schemas ?? new Map(),
    applied: applied && VersionedMap.of(before?.applied).with(applied),
  };
  return withKnownContents(files, before);
}
