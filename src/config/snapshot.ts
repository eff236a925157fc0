import { isDeepStrictEqual } from 'node:util';
import { ApiKeys } from '../identity/api-keys.ts';
import { areInterchangeable, type ProducerPlan } from '../kafka/producer/pool.ts';
import type { ProducerSpec } from '../kafka/producer/producer.ts';
import { ruleKeyword } from '../policy/rule-keyword.ts';
import { POLICY_TYPES } from '../policy/types/index.ts';
import { eventTimeKeyword, sessionDurationKeyword } from '../validation/schema/keywords/built-in.ts';
import type { SchemaNotice, SchemaOptions } from '../validation/schema-folder.ts';
import { Catalogs } from './catalogs.ts';
import { readCluster } from './clusters.ts';
import { ConfigError } from './config-error.ts';
import { readJsonDocument, readYamlDocuments } from './documents.ts';
import { type Folders, loadFolders } from './folders.ts';
import { buildHttpProducer, type HttpProducer } from './http-producer.ts';
import type { Place } from './place.ts';
import { loadPlugins, type Plugins } from './plugins.ts';
import { readPolicy } from './policies.ts';
import { clusterOf } from './producer-cluster.ts';
import { NO_PRODUCERS, type ProducerEntry, readProducersFile } from './producers-file.ts';
import { collectResources } from './resources.ts';
import type { Settings, Variables } from './settings.ts';
import { type ConfigFiles, PRODUCERS_FILE } from './sources/source.ts';

/** The whole configuration, checked and compiled. It never changes, so a request sees one consistent state. */
export interface Snapshot {
  readonly producers: readonly HttpProducer[];
  readonly apiKeys: ApiKeys<HttpProducer>;
  /** The declared Clusters, in use or not. */
  readonly clusters: ReadonlyMap<string, ProducerSpec>;
  readonly kafka: readonly ProducerPlan[];
  readonly schemaCount: number;
  readonly warnings: readonly string[];
  /** Schemas and extractors. */
  readonly brokenSchemas: readonly SchemaNotice[];
  /** What it was built from, and what the next snapshot can take over. */
  readonly files: ConfigFiles;
  readonly folders: Folders;
  readonly schemaOptions: SchemaOptions & { readonly maxAge: number };
}

export interface SnapshotOptions {
  readonly variables: Variables;
  readonly environment: string | undefined;
  /** Where relative certificate paths start. */
  readonly baseDir: string;
  readonly plugins: Plugins;
}

export async function snapshotOptionsFor(settings: Settings, variables: Variables): Promise<SnapshotOptions> {
  const plugins = await loadPlugins(settings.PLUGINS);
  return { variables, environment: settings.ENVIRONMENT, baseDir: settings.CONFIG_DIR, plugins };
}

/**
 * Throws a ConfigError for a mistake in the configuration. A broken schema keeps the version that it has in
 * `previous`, or else costs only its own events.
 */
export async function buildSnapshot(
  files: ConfigFiles,
  { variables, environment, baseDir, plugins }: SnapshotOptions,
  previous?: Snapshot,
): Promise<Snapshot> {
  if (files.config.size === 0) {
    throw new ConfigError(`found neither ${PRODUCERS_FILE} nor a .yaml file in ${files.origin.config}`);
  }
  const warnings: string[] = [];
  const warn = (message: string): void => void warnings.push(message);

  const producersBytes = files.config.get(PRODUCERS_FILE);
  const { entries, maxAge, assertFormats } = producersBytes
    ? readProducersFile(readJsonDocument(PRODUCERS_FILE, producersBytes), { variables, environment, warn })
    : NO_PRODUCERS;
  if (entries.length === 0)
    warn(`there is no producer${environment ? ` for ${environment}` : ''}, so no key is valid`);

  const resources = collectResources(
    [...files.config]
      .flatMap(([file, bytes]) => (file === PRODUCERS_FILE ? [] : readYamlDocuments(file, bytes)))
      .map((document) => document.expand(variables)),
  );
  const clusters = new Map(
    [...resources.Cluster].map(([name, spec]) => [name, readCluster(name, spec, baseDir)]),
  );

  const keywords = [eventTimeKeyword(maxAge), sessionDurationKeyword, ruleKeyword, ...plugins.keywords];
  const earlier = previous?.schemaOptions;
  const schemaOptions =
    earlier?.maxAge === maxAge && earlier.assertFormats === assertFormats
      ? earlier
      : { keywords, assertFormats, maxAge };
  const folders = await loadFolders(files.schemas, schemaOptions, previous?.folders);
  const catalogs = new Catalogs(folders, files.origin.schemas);
  const toolkit = { types: [...POLICY_TYPES, ...plugins.policyTypes], resources: catalogs };
  const policies = [...resources.Policy].map(([name, spec]) => readPolicy(name, spec, toolkit));

  const specs: ProducerSpec[] = [];
  const apiKeys = new ApiKeys<HttpProducer>();
  const producers = entries.map((entry) => {
    const spec = share(clusterOf(entry, { clusters, baseDir, warn }), specs);
    const producer = buildHttpProducer(entry, spec, policies, catalogs);
    const holder = apiKeys.add(entry.id, producer);
    if (holder) entry.place.at('id').fail(`"${holder.principal.name}" has the same key`);
    return producer;
  });
  for (const [index, entry] of entries.entries())
    refuseSharedErrorTopic(entry, producers[index] as HttpProducer, producers);

  const guarded = new Set(producers.flatMap(({ chains }) => [...chains.values()].flat()));
  for (const policy of policies) {
    if (guarded.has(policy) || environment) continue;
    warn((resources.Policy.get(policy.name) as Place).at('topic').describe("matches no producer's topic"));
  }
  const notices = [...catalogs.inUse].flatMap((folder) => folder.notices);
  for (const { level, file, message } of notices) if (level === 'warning') warn(`${file}: ${message}`);
  for (const [path, folder] of folders) {
    if (!catalogs.inUse.has(folder) && !environment) warn(`${path}: no producer or policy uses this folder`);
  }
  return {
    producers,
    apiKeys,
    clusters,
    kafka: specs.map((spec) => planFor(spec, producers)),
    schemaCount: [...catalogs.inUse].reduce((count, { catalog }) => count + catalog.files.size, 0),
    warnings,
    brokenSchemas: notices.filter(({ level }) => level === 'error'),
    files,
    folders,
    schemaOptions,
  };
}

/** Producers with equal Kafka settings share connections and batches. Names stay unique, as labels must. */
function share(spec: ProducerSpec, specs: ProducerSpec[]): ProducerSpec {
  const twin = specs.find((other) => areInterchangeable(other, spec));
  if (twin) return twin;
  let name = spec.name;
  for (let number = 2; specs.some((other) => other.name === name); number++) name = `${spec.name}-${number}`;
  specs.push({ ...spec, name });
  return specs.at(-1) as ProducerSpec;
}

function planFor(spec: ProducerSpec, producers: readonly HttpProducer[]): ProducerPlan {
  const partitionsByTopic = new Map<string, number | undefined>();
  for (const { kafka, topics, partitions } of producers) {
    if (kafka !== spec) continue;
    for (const topic of topics) partitionsByTopic.set(topic, partitionsByTopic.get(topic) ?? partitions);
  }
  return { spec, topics: [...partitionsByTopic].map(([name, partitions]) => ({ name, partitions })) };
}

function refuseSharedErrorTopic(
  entry: ProducerEntry,
  producer: HttpProducer,
  all: readonly HttpProducer[],
): void {
  for (const { kafka, chains, principal } of all) {
    const shared = producer.errorTopics.find((topic) => chains.has(topic));
    if (shared && isDeepStrictEqual(kafka.access.bootstrapServers, producer.kafka.access.bootstrapServers)) {
      entry.place
        .at('errorTopic')
        .fail(`rejected events would land in ${shared}, which takes valid events of "${principal.name}"`);
    }
  }
}
