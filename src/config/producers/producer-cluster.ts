import { isDeepStrictEqual } from 'node:util';
import type { ClusterAccess } from '../../kafka/cluster-access.ts';
import type { ProducerSpec } from '../../kafka/producer/producer.ts';
import { isUnsetOrEquals } from '../../work/filters.ts';
import { refuseUnmetScheme } from '../reading/fields.ts';
import type { PemFiles } from '../reading/pem-files.ts';
import { declared } from '../reading/place.ts';
import { DEFAULT_TUNING } from '../resources/clusters.ts';
import { BROKER_KEYS, type LibrdkafkaSettings, readLibrdkafkaSettings } from './librdkafka.ts';
import type { ProducerEntry } from './producers-file.ts';

export interface ClusterContext {
  readonly clusters: ReadonlyMap<string, ProducerSpec>;
  /**
   * The cluster of an entry that names neither brokers nor a Cluster. If this is undefined, exactly one Cluster must be
   * declared.
   */
  readonly fallback: ProducerSpec | undefined;
  readonly pems: PemFiles;
  warn(message: string): void;
}

/** Where a producer's events go: to brokers of its own, to the Cluster it names, or to the only Cluster. */
export function clusterOf(
  entry: ProducerEntry,
  { clusters, fallback, pems, warn }: ClusterContext,
): ProducerSpec {
  const settings = readLibrdkafkaSettings(entry.place.at('kafkaProducerConfig'), warn);
  const access = ownAccess(entry, settings, pems);
  if (!access && settings.idempotent === false)
    warn(
      entry.place
        .at('kafkaProducerConfig', 'enable.idempotence')
        .describe("is ignored, since the Cluster's idempotent decides"),
    );
  if (!access?.tls && settings.tlsKeys.length > 0)
    warn(
      entry.place
        .at('kafkaProducerConfig')
        .describe(
          `these keys are ignored without the security.protocol ssl or sasl_ssl: ${settings.tlsKeys.join(', ')}`,
        ),
    );
  const cluster = access
    ? { name: entry.name, access, ...DEFAULT_TUNING }
    : (!entry.cluster && fallback) || declaredCluster(entry, clusters);
  return tunerOf(entry)(cluster);
}

/**
 * Returns a function that replaces a cluster's compression and linger with the producer's own, where the producer sets
 * them.
 */
export function tunerOf(entry: ProducerEntry): (cluster: ProducerSpec) => ProducerSpec {
  const settings = readLibrdkafkaSettings(entry.place.at('kafkaProducerConfig'), () => {});
  return (cluster) => ({
    ...cluster,
    compression: entry.compression ?? settings.compression ?? cluster.compression,
    lingerMs: entry.lingerMs ?? settings.lingerMs ?? cluster.lingerMs,
  });
}

function ownAccess(
  entry: ProducerEntry,
  settings: LibrdkafkaSettings,
  pems: PemFiles,
): ClusterAccess | undefined {
  const { place } = entry;
  const bootstrapServers = entry.producers ?? settings.bootstrapServers;
  const usesTls = entry.ssl ?? settings.usesTls ?? false;
  if (!isUnsetOrEquals(settings.usesTls, usesTls)) place.at('ssl').fail('contradicts security.protocol');
  if (!usesTls && settings.namesTlsFiles) {
    place.at('kafkaProducerConfig').fail('certificates need the security.protocol ssl or sasl_ssl');
  }
  if (!bootstrapServers) {
    if (usesTls || settings.sasl) place.fail('TLS and SASL go with "producers". A Cluster has its own');
    return undefined;
  }
  if (entry.cluster) place.at('cluster').fail('give either a cluster or brokers, not both');
  if (!isDeepStrictEqual(bootstrapServers, settings.bootstrapServers ?? bootstrapServers)) {
    place.at('producers').fail('differs from the brokers in kafkaProducerConfig; keep one of the two');
  }
  const librdkafka = place.at('kafkaProducerConfig');
  for (const brokers of [place.at('producers'), ...BROKER_KEYS.map((key) => librdkafka.at(key))])
    refuseUnmetScheme(brokers, usesTls);
  // IBM's proxy hands the path to librdkafka, which starts from the working folder.
  const ca =
    entry.compatibility === 'ibm' && settings.tls.ca && pems.alsoFrom(process.cwd(), settings.tls.ca);
  const tls = usesTls
    ? librdkafka.attempt(() => pems.loadTls(ca ? { ...settings.tls, ca } : settings.tls))
    : undefined;
  return { bootstrapServers, tls, sasl: settings.sasl, idempotent: settings.idempotent ?? true };
}

function declaredCluster(
  { cluster: name, place }: ProducerEntry,
  clusters: ClusterContext['clusters'],
): ProducerSpec {
  const [only] = clusters.size === 1 ? clusters.values() : [];
  const cluster = name === undefined ? only : clusters.get(name);
  if (cluster) return cluster;
  return name === undefined
    ? place.fail(
        `needs brokers in "producers", or the name of a Cluster in "cluster" ${declared(clusters.keys())}`,
      )
    : place.at('cluster').fail(`there is no Cluster "${name}" ${declared(clusters.keys())}`);
}
