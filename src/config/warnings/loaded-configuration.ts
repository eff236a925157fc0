import type { Access } from '../../access/access.ts';
import type { ProducerPlan } from '../../kafka/producer/pool.ts';
import type { Listener } from '../resources/listeners.ts';
import type { DeclaredPolicy } from '../resources/policies.ts';
import type { Registries } from '../resources/registries.ts';
import type { Resources } from '../resources/resources.ts';
import type { Routers } from '../resources/routers.ts';
import type { Folder, Folders } from '../snapshot/folders.ts';
import type { ConfigFiles } from '../sources/source.ts';

/** A configuration that has loaded, with the places that warnings point to. */
export interface LoadedConfiguration {
  readonly access: Access;
  readonly resources: Resources;
  readonly kafka: readonly ProducerPlan[];
  readonly listeners: readonly Listener[];
  readonly routers: Routers;
  readonly policies: readonly DeclaredPolicy[];
  readonly registries: Registries;
  readonly files: ConfigFiles;
  readonly folders: Folders;
  readonly foldersInUse: ReadonlySet<Folder>;
  readonly environment: string | undefined;
  /**
   * The names of the producers of other environments. A policy or folder that seems unused here may be meant for them.
   */
  readonly skippedProducers: readonly unknown[];
}
