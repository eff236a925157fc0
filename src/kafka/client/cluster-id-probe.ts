import { setTimeout as sleep } from 'node:timers/promises';
import type { Log } from '../../telemetry/log.ts';
import { groupBy } from '../../work/group-by.ts';
import type { ClusterAccess } from '../cluster-access.ts';
import { bootstrapKeyOf, type ClusterIds, shareBootstrapServer } from '../cluster-identities.ts';
import { Request } from '../protocol/message.ts';
import { Connections } from './connections.ts';

const REQUEST_TIMEOUT_MS = 5000;
/** A snapshot waits this long for a new cluster's id. A later answer leads to another snapshot. */
const PATIENCE_MS = 2000;
const RETRY_MS = 2000;
/** A cluster can be rebuilt, and a host name can be pointed at another cluster. */
const REFRESH_MS = 30_000;
/** The oldest version that has both the cluster id and a way to forbid creating topics. */
const METADATA_VERSION = 4;

/** Asks the configured clusters for their ids, and remembers the answers. */
export class ClusterIdProbe {
  /** Replaced by a new map whenever an id changes. */
  ids: ClusterIds = new Map();
  /**
   * The configured clusters, keyed by `bootstrapKeyOf`. The same addresses can be configured with several logins, and
   * any of those logins will do.
   */
  #clusters = new Map<string, ClusterAccess[]>();
  #askedAt = new Map<string, number>();

  /**
   * A gateway with only one cluster has no use for that cluster's id, so the id is asked for only with
   * `asksLoneCluster`.
   */
  constructor(
    private readonly log: Log,
    private readonly asksLoneCluster = false,
  ) {}

  /** Sets the configured clusters, and waits briefly for the ids of the new clusters among them. */
  async identify(all: readonly ClusterAccess[]): Promise<ClusterIds> {
    const distinct = [...groupBy(all, bootstrapKeyOf).values()].map(([access]) => ({
      access: access as ClusterAccess,
    }));
    const isLone = distinct.every((a) => distinct.every((b) => shareBootstrapServer(a, b)));
    this.#clusters = groupBy(isLone && !this.asksLoneCluster ? [] : all, bootstrapKeyOf);
    const fresh = [...this.#clusters.keys()].filter((addresses) => !this.#askedAt.has(addresses));
    if (fresh.length > 0)
      await Promise.race([this.#ask(fresh), sleep(PATIENCE_MS, undefined, { ref: false })]);
    return this.ids;
  }

  /** Asks again those clusters whose answer is missing or old. Never rejects. */
  async refresh(): Promise<void> {
    const isDue = (addresses: string): boolean =>
      performance.now() - (this.#askedAt.get(addresses) ?? 0) >
      (this.ids.has(addresses) ? REFRESH_MS : RETRY_MS);
    await this.#ask([...this.#clusters.keys()].filter(isDue));
  }

  async #ask(all: readonly string[]): Promise<void> {
    const answers = all.map(async (addresses) => {
      const isFirstTime = !this.#askedAt.has(addresses);
      this.#askedAt.set(addresses, performance.now());
      const id = await Promise.any((this.#clusters.get(addresses) ?? []).map(askForId)).catch(
        () => undefined,
      );
      if (id !== undefined) this.#note(addresses, id);
      else if (isFirstTime && this.#clusters.size > 1)
        this.log.warn(
          { brokers: addresses },
          'a cluster has not given its id; until it does, it may be the same Kafka as any other',
        );
    });
    await Promise.all(answers);
  }

  #note(addresses: string, id: string): void {
    const earlier = this.ids.get(addresses);
    if (earlier === id) return;
    // When a cluster is rebuilt, its old id is dropped under all of its addresses. Otherwise the other addresses
    // would seem to lead to a different cluster.
    const ids = new Map([...this.ids].filter(([, other]) => other !== earlier)).set(addresses, id);
    const sameAs = [...ids].flatMap(([other, otherId]) =>
      id && otherId === id && other !== addresses ? other : [],
    );
    if (sameAs.length > 0)
      this.log.info({ brokers: [addresses, ...sameAs], clusterId: id }, 'these addresses lead to one Kafka');
    this.ids = ids;
  }
}

async function askForId(access: ClusterAccess): Promise<string> {
  const connections = new Connections(access, REQUEST_TIMEOUT_MS);
  const request = new Request('Metadata', METADATA_VERSION, { topics: [], allowAutoTopicCreation: false });
  try {
    const answers = access.bootstrapServers.map(async (address) =>
      (await connections.to(address)).send(request),
    );
    return (await Promise.any(answers)).clusterId ?? '';
  } finally {
    connections.close();
  }
}
