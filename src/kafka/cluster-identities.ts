/** Tells whether two sets of broker addresses lead to the same Kafka. */
import { type ClusterAccess, formatAddress } from './cluster-access.ts';

/**
 * The id that each cluster has reported, keyed by `bootstrapKeyOf`. A cluster that answered without an id maps to an empty
 * string, and a cluster that has not answered has no entry.
 */
export type ClusterIds = ReadonlyMap<string, string>;

interface Cluster {
  readonly access: ClusterAccess;
}

/** A test of whether two clusters are one Kafka, such as `areSame` or `mayBeSame` of `ClusterIdentities`. */
export type ClusterMatch = (a: Cluster, b: Cluster) => boolean;

export function bootstrapKeyOf({ bootstrapServers }: ClusterAccess): string {
  return bootstrapServers.map(formatAddress).join();
}

export const shareBootstrapServer: ClusterMatch = (a, b) =>
  a.access.bootstrapServers.some(({ host, port }) =>
    b.access.bootstrapServers.some((other) => other.host === host && other.port === port),
  );

/**
 * One Kafka can be configured under many addresses: another broker, another host name, or a port with another
 * security protocol. Only the cluster id tells for sure, so a cluster that has not answered yet could be any of the
 * other clusters.
 */
export class ClusterIdentities {
  /** True if two clusters may be the same Kafka, and the gateway cannot tell because one of them has not answered yet. */
  readonly hasUndecidedPair: boolean;

  /**
   * Without `ids`, as in a check with no network, clusters are told apart by their addresses alone. `routedTogether`
   * holds the clusters below each router.
   */
  constructor(
    private readonly ids: ClusterIds | undefined,
    clusters: readonly Cluster[],
    private readonly routedTogether: readonly (readonly Cluster[])[],
  ) {
    const distinct = [...new Map(clusters.map((each) => [bootstrapKeyOf(each.access), each])).values()];
    this.hasUndecidedPair = distinct.some(
      (a) => this.idOf(a) === undefined && distinct.some((b) => this.mayBeSame(a, b) && !this.areSame(a, b)),
    );
  }

  idOf({ access }: Cluster): string | undefined {
    return this.ids?.get(bootstrapKeyOf(access));
  }

  readonly areSame: ClusterMatch = (a, b) => {
    if (shareBootstrapServer(a, b)) return true;
    const id = this.idOf(a);
    return id !== undefined && id !== '' && id === this.idOf(b);
  };

  /**
   * True if the clusters are the same Kafka, or if one has not answered yet and no router has both. A cluster that
   * answered without an id is compared by its addresses alone.
   */
  readonly mayBeSame: ClusterMatch = (a, b) => {
    if (this.areSame(a, b)) return true;
    if (this.ids === undefined || (this.idOf(a) !== undefined && this.idOf(b) !== undefined)) return false;
    // Two clusters behind one router are meant to be two Kafkas, and one must keep working while the other is down.
    const isIn = (clusters: readonly Cluster[], wanted: Cluster): boolean =>
      clusters.some((each) => this.areSame(each, wanted));
    return !this.routedTogether.some((clusters) => isIn(clusters, a) && isIn(clusters, b));
  };
}
