import { brokenFilesIn } from '../snapshot/folders.ts';
import type { Snapshot } from '../snapshot/snapshot.ts';
import type { ConfigFiles } from '../sources/source.ts';

/**
 * Keeps the few past configurations that a new worker needs. By building them in order, the worker ends up with the
 * newest snapshot, and with the same last good version of each broken file as its primary.
 */
export class History {
  /** Oldest first. */
  files: readonly ConfigFiles[] = [];
  /** For each broken file, the last configuration in which it was good or absent. */
  #soundIn = new Map<string, ConfigFiles | undefined>();

  add({ files, folders }: Snapshot): void {
    const broken = brokenFilesIn(folders.values());
    this.#soundIn = new Map(broken.map(({ file }) => [file, this.#soundIn.get(file) ?? this.files.at(-1)]));
    const needed = new Set(this.#soundIn.values());
    this.files = [...this.files.filter((past) => needed.has(past)), files];
  }
}
