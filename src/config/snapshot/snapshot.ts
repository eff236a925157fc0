/**
 * `config/` turns files and applied resources into a snapshot: the whole configuration, checked and compiled. This file
 * builds one.
 *
 * `sources/` reads the files from disk or S3, and `state/` reads what was applied from the state topic. `reading/`
 * parses documents so that every error has a file and line. `producers/` and `resources/` check each kind of entry, and
 * `warnings/` finds what is valid but can hardly be meant. `sync/` does it all again whenever something changes.
 */

import { isDeepStrictEqual } from 'node:util';
import type { Access } from '../../access/access.ts';
import type { Compatibility, HttpProducer } from '../../access/http-producer.ts';
import type { ApiKeys } from '../../identity/api-keys.ts';
import { Tokens } from '../../identity/tokens.ts';
import type { ClusterIdProbe } from '../../kafka/client/cluster-id-probe.ts';
import type { ProducerPlan } from '../../kafka/producer/pool.ts';
import type { ProducerSpec } from '../../kafka/producer/producer.ts';
import type { PolicyResources } from '../../policy/policy.ts';
import { POLICY_TYPES } from '../../policy/types/index.ts';
import { ROUTER_TYPES } from '../../routing/types/index.ts';
import type { Registry } from '../../validation/registry/registry.ts';
import type { SchemaOptions } from '../../validation/schema-folder.ts';
import { ownKeywords } from '../keywords.ts';
import { loadPlugins, type Plugins } from '../plugins.ts';
import type { Place } from '../reading/place.ts';
import type { Listener } from '../resources/listeners.ts';
import { Registries } from '../resources/registries.ts';
import type { Routers } from '../resources/routers.ts';
import { ownTopicNamesOf, type Settings, type Variables } from '../settings.ts';
import type { ConfigFiles } from '../sources/source.ts';
import type { AppliedState } from '../state/applied-state.ts';
import { warningsAbout } from '../warnings/warnings.ts';
import { buildAccess } from './build-access.ts';
import { Catalogs, foldersWithSchemaField } from './catalogs.ts';
import { type DeclarationOptions, readDeclarations } from './declarations.ts';
import { type Folder, type Folders, loadFolders } from './folders.ts';
import { deepFreeze } from './freeze.ts';

/** The whole configuration, checked and compiled. It never changes, so a request sees one consistent state. */
export interface Snapshot {
  readonly producers: readonly HttpProducer[];
  readonly apiKeys: ApiKeys<HttpProducer>;
  /** The style of replies to a caller whose key is not known. */
  readonly compatibility: Compatibility;
  /** The declared Clusters, in use or not. */
  readonly clusters: ReadonlyMap<string, ProducerSpec>;
  readonly kafka: readonly ProducerPlan[];
  readonly listeners: readonly Listener[];
  readonly routers: Routers;
  readonly access: Access;
  readonly schemaCount: number;
  readonly warnings: readonly string[];
  /** The folders that a producer or a policy names. */
  readonly foldersInUse: ReadonlySet<Folder>;
  /** The resources as they were written, except the state topic's logical topics. */
  readonly documents: readonly Place[];
  /** What the snapshot was built from. The next snapshot takes over whatever has not changed in these fields. */
  readonly files: ConfigFiles;
  readonly state: AppliedState;
  readonly folders: Folders;
  readonly withSchemaField: readonly string[];
  readonly registries: readonly Registry[];
  readonly schemaOptions: SchemaOptions & { readonly maxAge: number };
}

export interface SnapshotOptions extends DeclarationOptions {
  readonly plugins: Plugins;
  readonly tokens?: Tokens;
  /** The state and audit topics. */
  readonly ownTopicNames?: readonly string[];
  /** Without a probe, the snapshot goes by the cluster ids that come with the files, if any do. */
  readonly probe?: ClusterIdProbe;
}

export async function snapshotOptionsFor(settings: Settings, variables: Variables): Promise<SnapshotOptions> {
  const { PLUGINS, ENVIRONMENT: environment, CONFIG_DIR: baseDir, TOKEN_SECRET } = settings;
  const tokens = TOKEN_SECRET === undefined ? undefined : new Tokens(TOKEN_SECRET);
  return {
    variables,
    environment,
    baseDir,
    plugins: await loadPlugins(PLUGINS),
    tokens,
    ownTopicNames: ownTopicNamesOf(settings),
  };
}

/**
 * Throws a ConfigError for a mistake in the configuration. A broken schema keeps the version that it has in
 * `previous`, or else costs only its own events.
 */
export async function buildSnapshot(
  files: ConfigFiles,
  options: SnapshotOptions,
  previous?: Snapshot,
): Promise<Snapshot> {
  const { environment, plugins, tokens, ownTopicNames = [], probe } = options;
  const warnings: string[] = [];
  const declarations = await readDeclarations(
    files,
    options,
    (message) => void warnings.push(message),
    previous?.state,
  );
  const { maxAge, assertFormats, resources, pems, clusters, skippedProducers, state, documents } =
    declarations;

  const keywords = [...ownKeywords(maxAge), ...plugins.keywords];
  const earlier = previous?.schemaOptions;
  const schemaOptions =
    earlier?.maxAge === maxAge && earlier.assertFormats === assertFormats
      ? earlier
      : { keywords, assertFormats, maxAge };
  const withSchemaField = foldersWithSchemaField(declarations);
  const folders =
    previous?.files.schemas === files.schemas &&
    earlier === schemaOptions &&
    isDeepStrictEqual(previous.withSchemaField, withSchemaField)
      ? previous.folders
      : await loadFolders(files.schemas, schemaOptions, previous?.folders, withSchemaField);
  const catalogs = new Catalogs(folders, files);

  const registries = new Registries(pems, schemaOptions, previous?.registries);
  for (const { name, spec } of resources.of('SchemaRegistry')) registries.declare(name, spec);
  const policyResources: PolicyResources = {
    catalog: (name) => catalogs.catalog(name),
    registry: (name) => registries.get(name),
  };
  const { policies, clusterIds, ...built } = await buildAccess(declarations, {
    toolkit: { types: [...POLICY_TYPES, ...plugins.policyTypes], resources: policyResources },
    registries,
    routerTypes: [...ROUTER_TYPES, ...plugins.routerTypes],
    tokens,
    ownTopicNames,
    earlierAccounts: previous?.access.rulebook.declared.accounts.all,
    identifyClusters: async (all) => probe?.identify(all) ?? files.clusterIds,
  });

  const { access, routers } = built;
  const foldersInUse = catalogs.inUse;
  const about = {
    access,
    routers,
    policies,
    resources,
    registries,
    listeners: built.listeners,
    kafka: built.kafka,
    files,
    folders,
    foldersInUse,
    environment,
    skippedProducers,
  };
  const configuration = deepFreeze({
    ...built,
    producers: access.producers.all,
    compatibility: declarations.compatibility,
    clusters,
    schemaCount: [...foldersInUse].reduce((count, { catalog }) => count + catalog.files.size, 0),
    warnings: [...new Set([...warnings, ...(await warningsAbout(about))])],
    files: { ...files, pems: pems.read, clusterIds },
    registries: registries.all,
  });
  // These fields are not frozen in depth. Schemas are compiled further when they are first used, and their keywords may
  // be a plugin's own objects.
  return Object.freeze({
    ...configuration,
    documents,
    state,
    folders,
    withSchemaField,
    foldersInUse,
    schemaOptions,
  });
}
