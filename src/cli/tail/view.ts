import { isDeepStrictEqual } from 'node:util';
import type { Snapshot } from '../../config/snapshot/snapshot.ts';
import type { ProducerSpec } from '../../kafka/producer/producer.ts';
import { OWN_CLIENT_ID } from '../../kafka/protocol/message.ts';
import { routingFor } from '../../routing/graph.ts';
import { Namespace } from '../../routing/namespace.ts';
import { View } from '../../routing/view.ts';
import { UsageError } from '../errors.ts';

/** A producer's topic goes by that producer's name for it. */
export function viewFor(
  topic: string,
  { cluster, vcluster }: { readonly cluster?: string; readonly vcluster?: string },
  { producers, clusters, directory }: Snapshot,
): View {
  if (vcluster !== undefined) {
    const found = directory.virtualClusters.find(vcluster);
    if (!found?.target) throw new UsageError('there is no such VirtualCluster, or it has no target');
    return directory.standingOf({ name: OWN_CLIENT_ID }, { ...found, target: found.target }).view;
  }
  const physical = (kafka: ProducerSpec): View =>
    new View(
      new Namespace(),
      [],
      routingFor({ kafka }, { principal: { name: '', groups: [] }, clientId: '' }),
      (each) => directory.concentrations.of(each),
    );
  const named = new Map([
    ...producers.map(({ principal, view }) => [principal.name, view] as const),
    ...[...clusters].map(([name, kafka]) => [name, physical(kafka)] as const),
  ]);
  const writers = producers.filter(({ topics }) => topics.includes(topic)).map(({ view }) => view);
  const everywhere = [...named.values()].flatMap(({ routing }) =>
    routing.leaves.map(({ kafka }) => physical(kafka)),
  );
  const [first, ...others] = cluster ? [named.get(cluster)] : writers.length > 0 ? writers : everywhere;
  const whereIn = (view: View | undefined): unknown[] => {
    const site = view?.siteOf(topic);
    return [site?.name, site?.leaf.kafka.access.bootstrapServers];
  };
  if (first && others.every((other) => isDeepStrictEqual(whereIn(other), whereIn(first)))) return first;
  throw new UsageError(
    `say which Kafka is meant, with --cluster and one of: ${[...named.keys()].join(', ')}`,
  );
}
