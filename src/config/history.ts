import type { Snapshot } from './snapshot.ts';
import type { ConfigFiles } from './sources/source.ts';

/**
 * The fewest past configurations from which another process can build the newest snapshot, with the same last
 * good version of each broken file.
 */
export class History {
  /** Oldest first. */
  files: readonly ConfigFiles[] = [];
  #lastGoodIn = new Map<string, ConfigFiles | undefined>();

  add({ files, folders }: Snapshot): void {
    const fallbacks = [...folders.values()].flatMap(({ notices }) =>
      notices.filter((each) => each.usesLastGood),
    );
    this.#lastGoodIn = new Map(
      fallbacks.map(({ file }) => [file, this.#lastGoodIn.get(file) ?? this.files.at(-1)]),
    );
    const needed = new Set(this.#lastGoodIn.values());
    this.files = [...this.files.filter((past) => needed.has(past)), files];
  }
}
