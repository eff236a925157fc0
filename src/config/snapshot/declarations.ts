import type { AccountNames } from '../../access/accounts.ts';
import type { StoredTopics } from '../../access/stored-topics.ts';
import type { Address } from '../../kafka/cluster-access.ts';
import type { ProducerSpec } from '../../kafka/producer/producer.ts';
import type { Content } from '../../validation/schema-folder.ts';
import { inSlices, mapInSlices } from '../../work/steps.ts';
import { ConfigError } from '../config-error.ts';
import { clusterOf } from '../producers/producer-cluster.ts';
import {
  NO_PRODUCERS,
  type ProducerEntry,
  type ProducersFile,
  readProducersFile,
} from '../producers/producers-file.ts';
import { readJsonDocument, readYamlDocuments } from '../reading/documents.ts';
import { PemFiles } from '../reading/pem-files.ts';
import type { Place } from '../reading/place.ts';
import { onlyCluster, readCluster } from '../resources/clusters.ts';
import { readStoredTopic } from '../resources/concentrations.ts';
import { Resources, resourceOf, withEnvelope } from '../resources/resources.ts';
import type { Variables } from '../settings.ts';
import { type ConfigFiles, PRODUCERS_FILE } from '../sources/source.ts';
import { AppliedState } from '../state/applied-state.ts';
import { type Hold, standInsFor } from '../state/stand-ins.ts';
import { APPLIED } from '../state/state-record.ts';
import { deepFreeze } from './freeze.ts';

export interface DeclarationOptions {
  readonly variables: Variables;
  readonly environment: string | undefined;
  /** Where relative certificate paths start. */
  readonly baseDir: string;
  /** The broker in memory, which takes the place of every cluster. */
  readonly mockBroker?: Address;
}

/**
 * The first step of reading a configuration: every resource is found, but only the Clusters are built. That is enough
 * to find the state topic.
 */
export interface Declarations extends ProducersFile {
  /** Every resource, except the logical topics from the state topic, which are in `storedTopics`. */
  readonly resources: Resources;
  /** The same resources as they were written, with no variable filled in. */
  readonly documents: readonly Place[];
  readonly state: AppliedState;
  readonly storedTopics: StoredTopics;
  /** The names that applied accounts have lost. */
  readonly retired: readonly AccountNames[];
  /** What has to wait for a state record that cannot be used. */
  readonly holds: readonly Hold[];
  readonly pems: PemFiles;
  readonly clusters: ReadonlyMap<string, ProducerSpec>;
  /** The cluster of anything that names none. */
  readonly defaultCluster: ProducerSpec | undefined;
  /** `fallback` is for an entry that names neither brokers nor a cluster. */
  clusterOf(entry: ProducerEntry, fallback?: ProducerSpec): ProducerSpec;
}

const documentsByContent = new WeakMap<
  Content,
  { readonly file: string; readonly documents: readonly Place[] }
>();

/** The documents of the resource files, as they were written. A file that has not changed is not parsed again. */
export async function resourceDocuments({ config }: ConfigFiles): Promise<Place[]> {
  const all: (readonly Place[])[] = [];
  for (const [file, content] of config) {
    if (file === PRODUCERS_FILE) continue;
    const known = documentsByContent.get(content);
    const documents =
      known?.file === file
        ? known.documents
        : (await inSlices(readYamlDocuments(file, content))).map(withEnvelope);
    documentsByContent.set(content, { file, documents });
    all.push(documents);
  }
  return all.flat();
}

/** `earlier` is the applied state of the last snapshot, from which unchanged records are reused. */
export async function readDeclarations(
  files: ConfigFiles,
  { variables, environment, baseDir, mockBroker }: DeclarationOptions,
  warn: (message: string) => void,
  earlier = AppliedState.NONE,
): Promise<Declarations> {
  if (files.config.size === 0)
    throw new ConfigError(`found neither ${PRODUCERS_FILE} nor a .yaml file in ${files.origin.config}`);
  const producersBytes = files.config.get(PRODUCERS_FILE);
  const producersFile = producersBytes
    ? readProducersFile(readJsonDocument(PRODUCERS_FILE, producersBytes), { variables, environment, warn })
    : NO_PRODUCERS;

  const state = await earlier.following(files, variables);
  const written = await resourceDocuments(files);
  const read = (documents: readonly Place[]) =>
    mapInSlices(documents, (document) => resourceOf(document, variables));
  const resources = new Resources(await read(written), await read(state.documents), warn);
  const declaredTopics = resources.of('ConcentratedTopic').map((resource) => {
    const topic = readStoredTopic(resource);
    if (state.topics.named(topic))
      warn(
        `${APPLIED} ConcentratedTopic "${topic.name}": metadata.name: is overridden by ${resource.spec.location}`,
      );
    return topic;
  });
  const { holds, retired: refused } = standInsFor(files, resources, variables);
  const retired = [...state.retired, ...refused];

  const pems = new PemFiles(baseDir, files.pems);
  const orMock = (spec: ProducerSpec): ProducerSpec =>
    deepFreeze(mockBroker ? { ...spec, access: { bootstrapServers: [mockBroker] } } : spec);
  const clusters = new Map(
    resources.of('Cluster').map(({ name, spec }) => [name, orMock(readCluster(name, spec, pems))]),
  );
  const clusterFor = (entry: ProducerEntry, fallback?: ProducerSpec, say = warn): ProducerSpec =>
    orMock(clusterOf(entry, { clusters, fallback, pems, warn: say }));
  const withOwnBrokers =
    clusters.size > 0
      ? []
      : producersFile.entries.filter((entry) => entry.producers ?? entry.kafkaProducerConfig);

  const defaultCluster = onlyCluster(
    clusters,
    withOwnBrokers.map((entry) => clusterFor(entry, undefined, () => {})),
  );
  return {
    ...producersFile,
    resources,
    state,
    documents: [...written, ...state.documents],
    storedTopics: state.topics.with(declaredTopics),
    retired,
    holds,
    pems,
    clusters,
    defaultCluster,
    clusterOf: clusterFor,
  };
}
