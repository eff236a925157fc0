import { cpSync, symlinkSync } from 'node:fs';
import { join, relative } from 'node:path';
import { toBytes } from '../../scripts/files.ts';
import { PROJECT_DIR } from '../../scripts/gateway-process.ts';

export { temporaryFolder, toBytes, toYaml, writeFiles } from '../../scripts/files.ts';

export function toFileMap(files) {
  return new Map(Object.entries(files).map(([path, content]) => [path, toBytes(content)]));
}

/** As a fresh clone would be. The modules are linked rather than installed, since tests reach only loopback. */
export function copyProject(target, { withModules }) {
  const isSource = (path) => !/^(node_modules|dist|\.git)$/.test(relative(PROJECT_DIR, path));
  cpSync(PROJECT_DIR, target, { recursive: true, preserveTimestamps: true, filter: isSource });
  if (withModules) symlinkSync(join(PROJECT_DIR, 'node_modules'), join(target, 'node_modules'));
}
