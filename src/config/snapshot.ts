import { isDeepStrictEqual } from 'node:util';
import { ApiKeys } from '../identity/api-keys.ts';
import type { ProducerPlan } from '../kafka/producer/pool.ts';
import type { ProducerSpec } from '../kafka/producer/producer.ts';
import { ruleKeyword } from '../policy/rule-keyword.ts';
import { eventTimeKeyword, sessionDurationKeyword } from '../validation/schema/keywords/built-in.ts';
import type { SchemaNotice } from '../validation/schema-folder.ts';
import { Catalogs } from './catalogs.ts';
import { readCluster } from './clusters.ts';
import { ConfigError } from './config-error.ts';
import { readJsonDocument, readYamlDocuments } from './documents.ts';
import { buildHttpProducer, type HttpProducer } from './http-producer.ts';
import { readPolicy } from './policies.ts';
import { clusterOf } from './producer-cluster.ts';
import { NO_PRODUCERS, type ProducerEntry, readProducersFile } from './producers-file.ts';
import { collectResources } from './resources.ts';
import type { Variables } from './settings.ts';
import { type ConfigFiles, PRODUCERS_FILE } from './source.ts';

/** The whole configuration, checked and compiled. It never changes, so a request sees one consistent state. */
export interface Snapshot {
  readonly producers: readonly HttpProducer[];
  readonly apiKeys: ApiKeys<HttpProducer>;
  readonly kafka: readonly ProducerPlan[];
  readonly schemaCount: number;
  readonly warnings: readonly string[];
  readonly brokenSchemas: readonly SchemaNotice[];
}

export interface SnapshotOptions {
  readonly variables: Variables;
  readonly environment: string | undefined;
  /** Where relative certificate paths start. */
  readonly baseDir: string;
}

/** Throws a ConfigError for a mistake in the configuration. A broken schema costs only its own events. */
export function buildSnapshot(
  files: ConfigFiles,
  { variables, environment, baseDir }: SnapshotOptions,
): Snapshot {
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
  const keywords = [eventTimeKeyword(maxAge), sessionDurationKeyword, ruleKeyword];
  const catalogs = new Catalogs(files, { keywords, assertFormats });
  const clusters = new Map(
    [...resources.Cluster].map(([name, spec]) => [name, readCluster(name, spec, baseDir)]),
  );
  const policies = [...resources.Policy].map(([name, spec]) => readPolicy(name, spec, catalogs));

  const specs: ProducerSpec[] = [];
  const apiKeys = new ApiKeys<HttpProducer>();
  const producers = entries.map((entry) => {
    const spec = share(clusterOf(entry, { clusters, baseDir, warn }), specs);
    const producer = buildHttpProducer(entry, spec, policies, catalogs);
    const earlier = apiKeys.add(entry.id, producer);
    if (earlier) entry.place.at('id').fail(`"${earlier.principal.name}" has the same key`);
    return producer;
  });
  for (const [index, entry] of entries.entries())
    refuseSharedErrorTopic(entry, producers[index] as HttpProducer, producers);

  for (const { level, file, message } of catalogs.notices)
    if (level === 'warning') warn(`${file}: ${message}`);
  return {
    producers,
    apiKeys,
    kafka: specs.map((spec) => planFor(spec, producers)),
    schemaCount: catalogs.schemaCount,
    warnings,
    brokenSchemas: catalogs.notices.filter(({ level }) => level === 'error'),
  };
}

/** Producers with equal Kafka settings share connections and batches. Names stay unique, as labels must. */
function share(spec: ProducerSpec, specs: ProducerSpec[]): ProducerSpec {
  const twin = specs.find((other) => isDeepStrictEqual({ ...other, name: '' }, { ...spec, name: '' }));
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
  for (const { kafka, successTopics, principal } of all) {
    const shared = successTopics.find((topic) => producer.errorTopics.includes(topic));
    if (shared && isDeepStrictEqual(kafka.access.bootstrapServers, producer.kafka.access.bootstrapServers)) {
      entry.place
        .at('errorTopic')
        .fail(`rejected events would land in ${shared}, a success topic of "${principal.name}"`);
    }
  }
}
