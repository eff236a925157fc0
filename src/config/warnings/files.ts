import { EXTRACTOR_FILE } from '../../validation/extractor/extractor-script.ts';
import { NEEDS_SCHEMA_FIELD } from '../snapshot/catalogs.ts';
import { MAX_IGNORED_FILES, PRODUCERS_FILE, SCHEMAS_SUBFOLDER } from '../sources/source.ts';
import type { LoadedConfiguration } from './loaded-configuration.ts';

const WHAT_IS_READ =
  `the gateway reads ${PRODUCERS_FILE} and *.yaml at the top of its configuration, ` +
  `<folder>/${SCHEMAS_SUBFOLDER}/*.json or *.yaml, and <folder>/${EXTRACTOR_FILE}`;

/** Warns of files that nothing reads or uses. */
export function* fileWarnings({
  access,
  files,
  folders,
  foldersInUse,
  environment,
  skippedProducers,
}: LoadedConfiguration): Generator<string> {
  if (access.realms.length === 0 && access.producers.all.length === 0)
    yield `there is no producer${environment ? ` for ${environment}` : ''}, so no key is valid`;
  for (const file of files.ignored?.slice(0, MAX_IGNORED_FILES) ?? [])
    yield `${file}: is not read; ${WHAT_IS_READ}. Move it, or begin its name with a dot`;
  for (const folder of files.unreadable?.slice(0, MAX_IGNORED_FILES) ?? [])
    yield `${folder}: cannot be read, and is passed over`;
  for (const { level, file, message } of [...foldersInUse].flatMap(({ notices }) => notices))
    if (level === 'warning') yield `${file}: ${message}`;
  for (const [path, folder] of folders)
    if (foldersInUse.has(folder) && folder.unread.length > 0)
      yield `${path}/${folder.unread[0]}: is not read. ${NEEDS_SCHEMA_FIELD}`;
  for (const [path, folder] of folders)
    if (!foldersInUse.has(folder) && skippedProducers.length === 0)
      yield `${path}: no producer or policy uses this folder`;
}
