import { cpSync, mkdirSync, mkdtempSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, relative } from 'node:path';
import { PROJECT_DIR } from '../../scripts/gateway-process.ts';

/** Bytes and text are taken as they are; anything else is written as JSON. */
export function toBytes(content) {
  if (Buffer.isBuffer(content)) return content;
  return Buffer.from(typeof content === 'string' ? content : JSON.stringify(content, null, 2));
}

export function toFileMap(files) {
  return new Map(Object.entries(files).map(([path, content]) => [path, toBytes(content)]));
}

/** Each file changes in one step, as a gateway may be reading it. */
export function writeFiles(folder, files) {
  for (const [file, bytes] of toFileMap(files)) {
    mkdirSync(dirname(join(folder, file)), { recursive: true });
    writeFileSync(join(folder, '.new'), bytes);
    renameSync(join(folder, '.new'), join(folder, file));
  }
}

export function temporaryFolder(files = {}) {
  const path = mkdtempSync(join(tmpdir(), 'eventproxy-test-'));
  writeFiles(path, files);
  return { path, remove: () => rmSync(path, { recursive: true, force: true }) };
}

/** As a fresh clone would be. The modules are linked rather than installed, since tests reach only loopback. */
export function copyProject(target, { withModules }) {
  const isSource = (path) => !/^(node_modules|dist|\.git)$/.test(relative(PROJECT_DIR, path));
  cpSync(PROJECT_DIR, target, { recursive: true, preserveTimestamps: true, filter: isSource });
  if (withModules) symlinkSync(join(PROJECT_DIR, 'node_modules'), join(target, 'node_modules'));
}
