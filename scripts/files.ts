import { mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';

/** By their paths. Bytes and text are taken as they are; anything else is written as JSON. */
export type Files = Readonly<Record<string, unknown>>;

export function toBytes(content: unknown): Buffer {
  if (Buffer.isBuffer(content)) return content;
  return Buffer.from(typeof content === 'string' ? content : JSON.stringify(content, null, 2));
}

/** Each file changes in one step, as a gateway may be reading it. */
export function writeFiles(folder: string, files: Files): void {
  for (const [file, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, file)), { recursive: true });
    writeFileSync(join(folder, '.new'), toBytes(content));
    renameSync(join(folder, '.new'), join(folder, file));
  }
}

export function temporaryFolder(files: Files = {}): { path: string; remove(): void } {
  const path = mkdtempSync(join(tmpdir(), 'eventproxy-test-'));
  writeFiles(path, files);
  return { path, remove: () => rmSync(path, { recursive: true, force: true }) };
}

export function toYaml(...resources: readonly unknown[]): string {
  return resources.map((resource) => JSON.stringify(resource)).join('\n---\n');
}
