import { readdir, readFile, realpath, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { messageOf } from '../../telemetry/log.ts';
import type { Content } from '../../validation/schema-folder.ts';
import { ConfigError } from '../config-error.ts';
import type { Settings } from '../settings.ts';
import {
  type ConfigFiles,
  type ConfigSource,
  isConfigFile,
  isPassedOver,
  isSchemaFile,
  tooLarge,
} from './source.ts';

type LocalSettings = Pick<Settings, 'CONFIG_DIR' | 'SCHEMAS_DIR' | 'MAX_CONFIG_FILE_BYTES'>;

export class LocalSource implements ConfigSource {
  readonly kind = 'local';

  constructor(private readonly settings: LocalSettings) {}

  async read(): Promise<ConfigFiles> {
    return {
      origin: { config: this.settings.CONFIG_DIR, schemas: this.settings.SCHEMAS_DIR },
      config: await this.#readFolder('CONFIG_DIR', isConfigFile, false),
      schemas: await this.#readFolder('SCHEMAS_DIR', isSchemaFile, true),
    };
  }

  /** Follows links, which is what a mounted Kubernetes ConfigMap takes. */
  async #readFolder(
    setting: 'CONFIG_DIR' | 'SCHEMAS_DIR',
    isWanted: (path: string) => boolean,
    isDeep: boolean,
  ): Promise<Map<string, Content>> {
    const root = this.settings[setting];
    const files = new Map<string, Content>();

    const walk = async (prefix: string, ancestors: readonly string[]): Promise<void> => {
      const folder = await realpath(join(root, prefix));
      if (ancestors.includes(folder)) return;
      for (const name of (await readdir(folder)).sort()) {
        if (isPassedOver(name)) continue;
        const location = join(folder, name);
        if (isWanted(prefix + name)) files.set(prefix + name, await this.#readFile(location));
        else if (isDeep && (await isFolder(location)))
          await walk(`${prefix}${name}/`, [...ancestors, folder]);
      }
    };

    try {
      if (await isFolder(root)) await walk('', []);
    } catch (error) {
      throw new ConfigError(`${setting} (${root}) cannot be read: ${messageOf(error)}`);
    }
    return files;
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

async function isFolder(path: string): Promise<boolean> {
  try {
    return (await stat(path)).isDirectory();
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return false;
    throw error;
  }
}
