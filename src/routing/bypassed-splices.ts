/** A cut-over moves a topic for everybody, also for callers who reach its cluster without passing the splice router. */
import { type ClusterIdentities, shareBootstrapServer } from '../kafka/cluster-identities.ts';
import type { ProducerSpec } from '../kafka/producer/producer.ts';
import type { Cut, Location, Routing } from './graph.ts';

export interface FollowedLocation extends Location {
  /** Every splice that can move the topic. A write may be acknowledged only under a lease on each of these splices. */
  readonly cuts: readonly Cut[];
  /** Every cluster that holds records of the topic. */
  readonly clusters: readonly ProducerSpec[];
  /** True if the caller's own route leads to a cluster that the topic has left. */
  readonly hasMovedAway: boolean;
  /** True while a missing cluster id leaves open where the topic is. Writes have to wait. */
  readonly isInDoubt: boolean;
}

/**
 * Follows a topic from where the caller's own route leads to where cut-overs have moved it. `spliceRouters` has a
 * separate Routing for each `splice` router in the configuration.
 */
export function followSplices(
  start: Location,
  spliceRouters: readonly Routing[],
  { areSame, mayBeSame }: ClusterIdentities,
): FollowedLocation {
  const cuts = start.cut ? [start.cut] : [];
  const others = spliceRouters.flatMap((router) => router.locate(start.name) ?? []);
  let location = start;
  let isInDoubt = false;

  for (;;) {
    const { kafka } = location.leaf;
    const spliced = others.find(
      (other) =>
        !cuts.some(({ name }) => name === other.cut?.name) &&
        clustersOf(other.cut).some((holder) => mayBeSame(holder, kafka)),
    );
    if (!spliced) break;
    cuts.push(spliced.cut as Cut);
    const current = spliced.leaf.kafka;
    if (shareBootstrapServer(current, kafka)) continue;
    const earlier = clustersOf(spliced.cut).filter((holder) => holder !== current);
    if (earlier.some((holder) => areSame(holder, kafka))) location = spliced;
    else isInDoubt ||= !areSame(current, kafka) && earlier.some((holder) => mayBeSame(holder, kafka));
  }

  const { kafka } = location.leaf;
  const segments = cuts.map(clustersOf).filter((holders) => holders.some((holder) => areSame(holder, kafka)));
  const clusters = [...new Set([kafka, start.leaf.kafka, ...segments.flat()])];
  return { ...location, cuts, clusters, hasMovedAway: location !== start, isInDoubt };
}

function clustersOf(cut: Cut | undefined): ProducerSpec[] {
  return cut?.leaves.flatMap((leaf) => leaf?.kafka ?? []) ?? [];
}
