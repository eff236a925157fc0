import { isDeepStrictEqual } from 'node:util';
import { isRouted } from '../../access/virtual-cluster.ts';
import type { Snapshot } from '../../config/snapshot/snapshot.ts';
import type { ProducerSpec } from '../../kafka/producer/producer.ts';
import { OWN_CLIENT_ID } from '../../kafka/protocol/message.ts';
import { routingFor } from '../../routing/graph.ts';
import { Namespace } from '../../routing/namespace.ts';
import { View } from '../../routing/view.ts';
import { UsageError } from '../errors.ts';

/**
 * Decides through whose names `tail` reads a topic. By default, a producer's topic goes by that producer's name for it.
 */
export function viewFor(
  topic: string,
  { cluster, vcluster }: { readonly cluster?: string; readonly vcluster?: string },
  { producers, clusters, access }: Snapshot,
): View {
  const { virtualClusters, identities, concentrations } = access.rulebook.declared;
  if (vcluster !== undefined) {
    const found = virtualClusters.get(vcluster);
    if (!found || !isRouted(found))
      throw new UsageError('there is no such VirtualCluster, or it has no target');
    return access.clientOf({ name: OWN_CLIENT_ID }, found).caller.view;
  }
  const physical = (kafka: ProducerSpec): View =>
    new View(
      new Namespace(),
      [],
      routingFor({ kafka }, { principal: { name: '', groups: [] }, clientId: '' }),
      // Whoever names a cluster wants to see what that cluster holds, and not where a topic has moved to.
      { identities, concentrations, spliceRouters: [] },
    );
  const named = new Map([
    ...producers.map(({ principal, caller }) => [principal.name, caller.view] as const),
    ...[...clusters].map(([name, kafka]) => [name, physical(kafka)] as const),
  ]);
  const writers = producers.filter(({ topics }) => topics.includes(topic)).map(({ caller }) => caller.view);
  const everywhere = [...named.values()].flatMap(({ routing }) =>
    routing.leaves.map(({ kafka }) => physical(kafka)),
  );
  const [first, ...others] = cluster ? [named.get(cluster)] : writers.length > 0 ? writers : everywhere;
  const whereIn = (view: View | undefined): unknown[] => {
    const found = view?.resolve(topic);
    return [found?.name, found?.leaf.kafka.access.bootstrapServers];
  };
  if (first && others.every((other) => isDeepStrictEqual(whereIn(other), whereIn(first)))) return first;
  throw new UsageError(
    `say which Kafka is meant, with --cluster and one of: ${[...named.keys()].join(', ')}`,
  );
}
