import { readdir, readFile, realpath, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { messageOf } from '../telemetry/log.ts';
import { ConfigError } from './config-error.ts';
import { type ConfigFiles, isConfigFile, isSchemaFile } from './source.ts';

export async function readLocalFiles(configDir: string, schemasDir: string): Promise<ConfigFiles> {
  return {
    origin: { config: configDir, schemas: schemasDir },
    config: await readFolder('CONFIG_DIR', configDir, isConfigFile, false),
    schemas: await readFolder('SCHEMAS_DIR', schemasDir, isSchemaFile, true),
  };
}

/** Follows links and passes over hidden names, which is what a mounted Kubernetes ConfigMap takes. */
async function readFolder(
  setting: string,
  root: string,
  isWanted: (path: string) => boolean,
  isDeep: boolean,
): Promise<Map<string, Buffer>> {
  const files = new Map<string, Buffer>();

  async function walk(prefix: string, ancestors: readonly string[]): Promise<void> {
    const folder = await realpath(join(root, prefix));
    if (ancestors.includes(folder)) return;
    for (const name of (await readdir(folder)).sort()) {
      if (name.startsWith('.') || name === 'node_modules') continue;
      const location = join(folder, name);
      if (isWanted(prefix + name)) files.set(prefix + name, await readFile(location));
      else if (isDeep && (await isFolder(location))) await walk(`${prefix}${name}/`, [...ancestors, folder]);
    }
  }

  try {
    if (await isFolder(root)) await walk('', []);
  } catch (error) {
    throw new ConfigError(`${setting} (${root}) cannot be read: ${messageOf(error)}`);
  }
  return files;
}

async function isFolder(path: string): Promise<boolean> {
  try {
    return (await stat(path)).isDirectory();
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return false;
    throw error;
  }
}
