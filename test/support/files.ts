import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';

/** Bytes and text are taken as they are; anything else is written as JSON. */
export function toBytes(content) {
  if (Buffer.isBuffer(content)) return content;
  return Buffer.from(typeof content === 'string' ? content : JSON.stringify(content, null, 2));
}

export function toFileMap(files) {
  return new Map(Object.entries(files).map(([path, content]) => [path, toBytes(content)]));
}

export function temporaryFolder(files = {}) {
  const path = mkdtempSync(join(tmpdir(), 'eventproxy-test-'));
  for (const [file, bytes] of toFileMap(files)) {
    mkdirSync(dirname(join(path, file)), { recursive: true });
    writeFileSync(join(path, file), bytes);
  }
  return { path, remove: () => rmSync(path, { recursive: true, force: true }) };
}
