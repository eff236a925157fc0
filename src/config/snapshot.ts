import { ApiKeys } from '../identity/api-keys.ts';
import type { Address } from '../kafka/cluster-access.ts';
import type { ProducerPlan } from '../kafka/producer/pool.ts';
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
import { KafkaPlans } from './kafka-plans.ts';
import { type Listener, readListeners } from './listeners.ts';
import type { Place } from './place.ts';
import { loadPlugins, type Plugins } from './plugins.ts';
import { readPolicy } from './policies.ts';
import { clusterOf } from './producer-cluster.ts';
import { NO_PRODUCERS, type ProducerEntry, readProducersFile } from './producers-file.ts';
import { collectResources } from './resources.ts';
import type { Settings, Variables } from './settings.ts';
import { idlePolicyWarnings, refuseSharedErrorTopic } from './snapshot-checks.ts';
import { type ConfigFiles, PRODUCERS_FILE } from './sources/source.ts';
import { PASSTHROUGH, readVirtualCluster } from './virtual-clusters.ts';

/** The whole configuration, checked and compiled. It never changes, so a request sees one consistent state. */
export interface Snapshot {
  readonly producers: readonly HttpProducer[];
  readonly apiKeys: ApiKeys<HttpProducer>;
  /** The declared Clusters, in use or not. */
  readonly clusters: ReadonlyMap<string, ProducerSpec>;
  readonly kafka: readonly ProducerPlan[];
  readonly listeners: readonly Listener[];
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
  /** Takes the place of every cluster. */
  readonly mockBroker?: Address;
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
  { variables, environment, baseDir, plugins, mockBroker }: SnapshotOptions,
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

  const resources = collectResources(
    [...files.config]
      .flatMap(([file, bytes]) => (file === PRODUCERS_FILE ? [] : readYamlDocuments(file, bytes)))
      .map((document) => document.expand(variables)),
  );
  const orMock = (spec: ProducerSpec): ProducerSpec =>
    mockBroker ? { ...spec, access: { bootstrapServers: [mockBroker] } } : spec;
  const clusters = new Map(
    [...resources.Cluster].map(([name, spec]) => [name, orMock(readCluster(name, spec, baseDir))]),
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

  const plans = new KafkaPlans();
  const apiKeys = new ApiKeys<HttpProducer>();
  const producers = entries.map((entry) => {
    const producer = buildHttpProducer(
      entry,
      plans.share(orMock(clusterOf(entry, { clusters, baseDir, warn }))),
      policies,
      catalogs,
    );
    plans.addTopics(producer.kafka, producer.topics, producer.partitions);
    const holder = apiKeys.add(entry.id, producer);
    if (holder) entry.place.at('id').fail(`"${holder.principal.name}" has the same key`);
    return producer;
  });
  for (const [index, { kafka, errorTopics }] of producers.entries())
    refuseSharedErrorTopic(
      (entries[index] as ProducerEntry).place.at('errorTopic'),
      kafka,
      errorTopics,
      producers,
    );

  const context = { clusters, producers, policies };
  const declared = new Map(
    [...resources.VirtualCluster].map(([name, spec]) => [name, readVirtualCluster(name, spec, context)]),
  );
  const listeners = readListeners(resources.Listener, {
    apiKeys,
    virtualCluster(name, place) {
      if (!declared.has(name) && name !== PASSTHROUGH) place.fail(`there is no VirtualCluster "${name}"`);
      const found = declared.get(name) ?? readVirtualCluster(name, place.without(), context);
      const kafka = plans.share(found.kafka);
      for (const { name: policy, errorTopics } of found.policies) {
        refuseSharedErrorTopic(resources.Policy.get(policy) as Place, kafka, errorTopics, producers);
        plans.addTopics(kafka, errorTopics);
      }
      return { ...found, kafka };
    },
  });

  if (listeners.length === 0) {
    if (entries.length === 0)
      warn(`there is no producer${environment ? ` for ${environment}` : ''}, so no key is valid`);
    if (!environment) idlePolicyWarnings(policies, resources.Policy, producers).forEach(warn);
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
    kafka: plans.all,
    listeners,
    schemaCount: [...catalogs.inUse].reduce((count, { catalog }) => count + catalog.files.size, 0),
    warnings,
    brokenSchemas: notices.filter(({ level }) => level === 'error'),
    files,
    folders,
    schemaOptions,
  };
}
