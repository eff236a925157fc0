import type { Content } from '../../validation/schema-folder.ts';
import { type ConfigFiles, PRODUCERS_FILE } from '../sources/source.ts';

/** A file counts as deleted once it has been missing for this long, which takes two syncs at least. */
export const GRACE_MS = 5000;
const NEWLINE = 0x0a;
const LINE_ENDS: readonly unknown[] = [NEWLINE, 0x0d];

export interface KeptFile {
  readonly file: string;
  readonly message: string;
}

type Contents = ReadonlyMap<string, Content>;

/**
 * Keeps the last good version of a file that is missing or half-written, as files are while they are being replaced.
 * The producers file is kept for as long as it is missing, since every key would otherwise get a 401.
 */
export class MissingFiles {
  /** When each missing or half-written file was first noticed, on the clock of `performance.now`. */
  #since = new Map<string, number>();

  /** The files that were read, with each missing or half-written file replaced by the version in use. */
  fillIn(read: ConfigFiles, inUse: ConfigFiles | undefined): { files: ConfigFiles; kept: KeptFile[] } {
    if (!inUse) return { files: read, kept: [] };
    const now = performance.now();
    const since = new Map<string, number>();
    const kept: KeptFile[] = [];
    // An emptied folder must not leave the producers working without their policies.
    const keepsAll =
      read.config.size === 0 || (inUse.config.has(PRODUCERS_FILE) && !read.config.has(PRODUCERS_FILE));

    const fill = (fresh: Contents, old: Contents): Contents => {
      const inDoubt = [...old].filter(([file, content]) => {
        const doubt = doubtAbout(file, fresh.get(file), content);
        if (!doubt) return false;
        const firstSeen = (!keepsAll && this.#since.get(file)) || now;
        since.set(file, firstSeen);
        if (now - firstSeen >= GRACE_MS) return false;
        if (file !== PRODUCERS_FILE)
          kept.push({
            file,
            message: `${doubt}, and stays in use as it was until ${keepsAll ? `${PRODUCERS_FILE} is back` : 'a later sync confirms that'}`,
          });
        return true;
      });
      return inDoubt.length === 0
        ? fresh
        : new Map([...new Map([...fresh, ...inDoubt])].sort(([a], [b]) => (a < b ? -1 : 1)));
    };

    const files = {
      ...read,
      config: fill(read.config, inUse.config),
      schemas: fill(read.schemas, inUse.schemas),
    };
    this.#since = since;
    return { files, kept };
  }
}

/**
 * Says why a file seems to be in the middle of an upload. Only YAML is checked for being cut off: JSON that is cut off
 * never parses, but YAML often does, and then lacks its last policies or users.
 */
function doubtAbout(file: string, now: Content | undefined, before: Content): string | undefined {
  if (now === undefined) return 'it is missing';
  if (!/\.ya?ml$/i.test(file) || !Buffer.isBuffer(now) || !Buffer.isBuffer(before)) return undefined;
  if (now.at(-1) === NEWLINE || now.equals(before)) return undefined;
  const endsInMidLine =
    before.subarray(0, now.length).equals(now) &&
    (now.length === 0 || !LINE_ENDS.includes(before[now.length]));
  const isCutOff = before.at(-1) === NEWLINE || endsInMidLine;
  return isCutOff ? 'it looks half-written' : undefined;
}
