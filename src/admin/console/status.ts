import { findProducer, ProducerNameError, producerNames } from '../../access/find-producer.ts';
import { folderOf } from '../../config/snapshot/schema-files.ts';
import type { Snapshot } from '../../config/snapshot/snapshot.ts';
import { type DoorHealth, type Problem, problemsOf } from '../../config/sync/problems.ts';
import { formatAddress } from '../../kafka/cluster-access.ts';
import type { ConsoleServices } from './services.ts';

/**
 * What one instance runs with, and which problems the instance has. None of this needs Kafka, so it can be shown during
 * an outage.
 */
export interface Status {
  readonly version: string;
  readonly environment: string | null;
  readonly isMock: boolean;
  /** The URL at which this instance's HTTP server takes events. */
  readonly url: string | undefined;
  readonly loadedAt: string | null;
  readonly producers: readonly ProducerSummary[];
  readonly clusters: DoorHealth['clusters'];
  readonly listeners: readonly ListenerSummary[];
  readonly virtualClusters: readonly string[];
  readonly problems: readonly Problem[];
  readonly warnings: readonly string[];
}

export interface ProducerSummary {
  readonly name: string;
  readonly virtualCluster: string;
  /** The folder of the producer's schemas, relative to SCHEMAS_DIR or to the top of the bucket. */
  readonly folder: string;
  /** The producer's success topics, and the topics that its events can be routed to. */
  readonly topics: readonly string[];
  readonly errorTopics: readonly string[];
  /** Set if the other routes cannot use this name, as when different producers share it. The text says why. */
  readonly problem?: string;
}

export interface ListenerSummary {
  readonly name: string;
  /** The listener's range of ports. With SNI, this is its bootstrap host and port. */
  readonly address: string;
  readonly hasTls: boolean;
  readonly logins: readonly string[];
  readonly virtualCluster: string;
}

/** Gathers what the console's overview shows of this instance. */
export async function statusOf({ settings, sync, doorHealth }: ConsoleServices): Promise<Status> {
  const { url, clusters, listenerProblems } = await doorHealth();
  const { snapshot, status } = sync;
  return {
    version: settings.VERSION,
    environment: settings.ENVIRONMENT ?? null,
    isMock: settings.KAFKA_MOCK,
    url,
    loadedAt: status.loadedAt?.toISOString() ?? null,
    producers: snapshot
      ? producerNames(snapshot.producers).map((name) => describeProducer(name, snapshot))
      : [],
    clusters,
    listeners: snapshot?.listeners.map(describeListener) ?? [],
    virtualClusters: [...(snapshot?.access.rulebook.declared.virtualClusters.keys() ?? [])],
    problems: problemsOf(status, snapshot, listenerProblems),
    warnings: snapshot?.warnings ?? [],
  };
}

function describeProducer(name: string, snapshot: Snapshot): ProducerSummary {
  try {
    const producer = findProducer(snapshot.producers, name);
    return {
      name,
      virtualCluster: producer.caller.virtualCluster.name,
      folder: folderOf(snapshot, producer).path,
      topics: [...producer.chains.keys()],
      errorTopics: producer.errorTopics,
    };
  } catch (error) {
    if (!(error instanceof ProducerNameError)) throw error;
    return { name, virtualCluster: '', folder: '', topics: [], errorTopics: [], problem: error.message };
  }
}

function describeListener({ name, endpoint, tls, realm }: Snapshot['listeners'][number]): ListenerSummary {
  const { ports, hosts } = endpoint;
  return {
    name,
    address: hosts
      ? formatAddress({ host: hosts.bootstrapHost, port: ports.first })
      : `${ports.first}-${ports.last}`,
    hasTls: tls !== undefined,
    logins: realm.settings.methods.map(({ type }) => type),
    virtualCluster: realm.settings.defaultVirtualCluster.name,
  };
}
