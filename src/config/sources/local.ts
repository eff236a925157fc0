import { readdir, readFile, realpath, stat } from 'node:fs/promises';
import { join, relative } from 'node:path';
import { messageOf } from '../../telemetry/log.ts';
import { hasNoExtension } from '../../validation/schema/file-names.ts';
import type { Content } from '../../validation/schema-folder.ts';
import { ConfigError } from '../config-error.ts';
import type { Settings } from '../settings.ts';
import { FolderWatcher } from './folder-watcher.ts';
import {
  type ConfigFiles,
  type ConfigSource,
  isConfigFile,
  isPassedOver,
  isSchemaFile,
  looksLikeConfiguration,
  SCHEMAS_SUBFOLDER,
  tooLarge,
} from './source.ts';

type LocalSettings = Pick<Settings, 'CONFIG_DIR' | 'SCHEMAS_DIR' | 'MAX_CONFIG_FILE_BYTES'>;

/** How many levels of CONFIG_DIR are searched for misplaced files. It could be as large as a home folder. */
const MAX_LOOK_DEPTH = 3;
const NO_ACCESS: readonly unknown[] = ['EACCES', 'EPERM', 'ELOOP'];

interface Listed {
  /** The path relative to the folder that was listed. */
  readonly path: string;
  /** The absolute path, which is the same whichever folder was listed. */
  readonly location: string;
  readonly shownAs: string;
  readonly isWanted: boolean;
}

/** Reads the configuration from local folders, and can watch them for changes. */
export class LocalSource implements ConfigSource {
  readonly kind = 'local';

  #onChange: (() => void) | undefined;
  #watcher: FolderWatcher | undefined;

  constructor(private readonly settings: LocalSettings) {}

  watch(onChange: () => void): void {
    this.#onChange = onChange;
  }

  /** A folder may have been replaced since the last read, so each is watched afresh before it is listed. */
  async read(): Promise<ConfigFiles> {
    const earlier = this.#watcher;
    const onChange = this.#onChange;
    this.#watcher = onChange && new FolderWatcher((name) => mayMatter(name) && onChange());
    return this.#readFolders().finally(() => earlier?.close());
  }

  async #readFolders(): Promise<ConfigFiles> {
    const { CONFIG_DIR, SCHEMAS_DIR } = this.settings;
    const unreadable: string[] = [];
    const inConfig = await this.#list('CONFIG_DIR', isConfigFile);
    const inSchemas = await this.#list('SCHEMAS_DIR', isSchemaFile, (folder) => unreadable.push(folder));

    // The two folders may be the same, or one may lie in the other.
    const all = [...inConfig, ...inSchemas];
    const read = new Set(all.filter(({ isWanted }) => isWanted).map(({ location }) => location));
    const ignored = new Map(
      all.filter(({ location }) => !read.has(location)).map(({ location, shownAs }) => [location, shownAs]),
    );
    return {
      origin: { config: CONFIG_DIR, schemas: SCHEMAS_DIR },
      config: await this.#readWanted(inConfig),
      schemas: await this.#readWanted(inSchemas),
      ignored: [...ignored.values()],
      unreadable,
    };
  }

  /**
   * Lists the files that are wanted, and the misplaced files that look like configuration. Links are followed, as a
   * mounted Kubernetes ConfigMap needs. If `onUnreadable` is given, files are wanted at any depth, and otherwise only
   * at the top.
   */
  async #list(
    setting: 'CONFIG_DIR' | 'SCHEMAS_DIR',
    isWanted: (path: string) => boolean,
    onUnreadable?: (folder: string) => void,
  ): Promise<Listed[]> {
    const root = this.settings[setting];
    const files: Listed[] = [];

    const walk = async (prefix: string, ancestors: readonly string[]): Promise<void> => {
      const folder = await realpath(join(root, prefix));
      if (ancestors.includes(folder)) return;
      if (onUnreadable || prefix === '') this.#watcher?.add(folder);
      for (const name of (await readdir(folder)).sort()) {
        if (isPassedOver(name)) continue;
        const path = prefix + name;
        const location = join(folder, name);
        // The name of a schema with no extension could as well be a folder's.
        const isFile = isWanted(path) && !(hasNoExtension(path) && (await isFolder(location)));
        const file = { path, location, shownAs: join(root, path), isWanted: isFile };
        const descend = async (): Promise<void> => {
          if (await isFolder(location)) await walk(`${path}/`, [...ancestors, folder]);
          else if (looksLikeConfiguration(path)) files.push(file);
        };
        if (file.isWanted) files.push(file);
        // An unreadable subfolder of `event-schemas` fails the read, since good events would be rejected without its
        // schemas. Any other unreadable folder is only reported.
        else if (onUnreadable && isAmongSchemas(path)) await descend();
        else if (onUnreadable)
          await descend().catch((error: NodeJS.ErrnoException) => {
            if (!NO_ACCESS.includes(error.code) || isAmongSchemas(relative(folder, error.path ?? '')))
              throw error;
            onUnreadable(`${file.shownAs} (${error.code})`);
          });
        // Nothing down there would be read, so a folder that cannot be entered does no harm.
        else if (ancestors.length < MAX_LOOK_DEPTH) await descend().catch(() => {});
      }
    };

    try {
      if (await isFolder(root)) await walk('', []);
    } catch (error) {
      throw new ConfigError(`${setting} (${root}) cannot be read: ${messageOf(error)}`);
    }
    return files;
  }

  async #readWanted(files: readonly Listed[]): Promise<Map<string, Content>> {
    const contents = new Map<string, Content>();
    for (const { path, location, isWanted } of files)
      if (isWanted) contents.set(path, await this.#readFile(location));
    return contents;
  }

  async #readFile(path: string): Promise<Content> {
    const maxBytes = this.settings.MAX_CONFIG_FILE_BYTES;
    try {
      return (await stat(path)).size > maxBytes ? tooLarge(maxBytes) : await readFile(path);
    } catch (error) {
      return { problem: `it cannot be read (${(error as NodeJS.ErrnoException).code})` };
    }
  }
}

/**
 * Whether a change to a file of this name is worth a sync. Logs and editors' swap files change all the time. Hidden
 * names do count, since Kubernetes updates a ConfigMap by swapping a link called `..data`.
 */
function mayMatter(name: string | null): boolean {
  return !/\.(log|out|txt|pid|tmp|sw[a-p])$|~$/i.test(name ?? '');
}

function isAmongSchemas(path: string): boolean {
  return path.split(/[\\/]/).includes(SCHEMAS_SUBFOLDER);
}

async function isFolder(path: string): Promise<boolean> {
  try {
    return (await stat(path)).isDirectory();
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return false;
    throw error;
  }
}
