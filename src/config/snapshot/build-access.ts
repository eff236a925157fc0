/** Reads the resources and producers into `access/`, in the order in which they depend on each other. */
import { Access } from '../../access/access.ts';
import type { Account } from '../../access/accounts.ts';
import type { HttpProducer } from '../../access/http-producer.ts';
import { Rulebook } from '../../access/rulebook.ts';
import type { ApiKeys } from '../../identity/api-keys.ts';
import type { Tokens } from '../../identity/tokens.ts';
import type { ClusterAccess } from '../../kafka/cluster-access.ts';
import { ClusterIdentities, type ClusterIds } from '../../kafka/cluster-identities.ts';
import type { ProducerPlan } from '../../kafka/producer/pool.ts';
import { PASSTHROUGH } from '../../policy/scope.ts';
import { clustersBelow } from '../../routing/graph.ts';
import type { RouterType } from '../../routing/router.ts';
import { mapInSlices } from '../../work/steps.ts';
import { pauseIfDue } from '../../work/turns.ts';
import { placeProducer } from '../producers/placement.ts';
import { buildProducers } from '../producers/producers.ts';
import { readAccounts } from '../resources/accounts.ts';
import { readConcentrations } from '../resources/concentrations.ts';
import { asPolicySpec } from '../resources/interceptors.ts';
import { type Listener, readListeners } from '../resources/listeners.ts';
import {
  type DeclaredPolicy,
  type PolicyToolkit,
  policiesOfHold,
  readPolicy,
} from '../resources/policies.ts';
import type { Registries } from '../resources/registries.ts';
import { Routers } from '../resources/routers.ts';
import { VirtualClusters } from '../resources/virtual-clusters.ts';
import { refuseForeignTopics, refuseUnreachableCopies } from './checks.ts';
import type { Declarations } from './declarations.ts';
import { KafkaPlans } from './kafka-plans.ts';
import { ServedClusters } from './served-clusters.ts';

export interface AccessContext {
  readonly toolkit: PolicyToolkit;
  readonly registries: Registries;
  readonly routerTypes: readonly RouterType[];
  readonly tokens: Tokens | undefined;
  readonly ownTopicNames: readonly string[];
  readonly earlierAccounts: readonly Account[] | undefined;
  identifyClusters(clusters: readonly ClusterAccess[]): Promise<ClusterIds | undefined>;
}

export interface BuiltAccess {
  readonly access: Access;
  readonly apiKeys: ApiKeys<HttpProducer>;
  readonly listeners: readonly Listener[];
  readonly routers: Routers;
  /** The Policies and Interceptors, with their places. */
  readonly policies: readonly DeclaredPolicy[];
  /** The Kafka producers that the gateway needs, and their topics. */
  readonly kafka: readonly ProducerPlan[];
  readonly clusterIds: ClusterIds | undefined;
}

export async function buildAccess(
  {
    entries,
    resources,
    storedTopics,
    retired,
    holds,
    pems,
    clusters,
    defaultCluster,
    clusterOf,
  }: Declarations,
  {
    toolkit,
    registries,
    routerTypes,
    tokens,
    ownTopicNames,
    earlierAccounts,
    identifyClusters,
  }: AccessContext,
): Promise<BuiltAccess> {
  const routers = new Routers(resources, { clusters, toolkit, types: routerTypes });
  const virtualClusters = new VirtualClusters(resources, routers, defaultCluster);
  const policies = await mapInSlices(resources.of('Policy', 'Interceptor'), (resource) => {
    virtualClusters.get(resource.scope.vCluster ?? PASSTHROUGH, resource.document.at('metadata', 'scope'));
    const spec = resource.kind === 'Interceptor' ? asPolicySpec(resource, registries) : resource.spec;
    return readPolicy({ ...resource, spec }, toolkit);
  });
  refuseUnreachableCopies(policies, routers, virtualClusters);
  const accounts = readAccounts(resources, virtualClusters, retired, earlierAccounts);
  const placements = await mapInSlices(entries, (entry) => placeProducer(entry, virtualClusters, clusterOf));

  const ofProducers = placements.flatMap(({ virtualCluster }) => clustersBelow(virtualCluster.target));
  const allClusters = [...clusters.values(), ...ofProducers];
  const clusterIds = await identifyClusters(allClusters.map(({ access }) => access));
  const identities = new ClusterIdentities(
    clusterIds,
    allClusters,
    [...routers.nodes.values()].map(clustersBelow),
  );
  const rulebook = new Rulebook({
    identities,
    virtualClusters: virtualClusters.byName,
    routers: [...routers.nodes.values()],
    accounts,
    policies: [...policies, ...holds.flatMap((hold, position) => policiesOfHold(hold, position, toolkit))],
    concentrations: readConcentrations(storedTopics, virtualClusters, identities),
    directNames: placements.flatMap(({ directNames }) => directNames),
    ownTopicNames,
  });
  refuseForeignTopics(resources, virtualClusters, rulebook.declared);

  await pauseIfDue();
  const plans = new KafkaPlans();
  const { producers, apiKeys } = await buildProducers(placements, {
    rulebook,
    resources: toolkit.resources,
    plans,
  });
  await pauseIfDue();
  const { serve } = new ServedClusters({ clusters, virtualClusters, policies, producers, rulebook, plans });
  const listeners = readListeners(resources, {
    apiKeys,
    producers: producers.all,
    accounts,
    tokens,
    pems,
    serve,
  });
  await mapInSlices(
    resources.of('GatewayServiceAccount'),
    ({ scope, hasVirtualCluster, document }) =>
      hasVirtualCluster && serve(scope.vCluster as string, document.at('metadata')),
  );
  for (const { virtualCluster, place } of listeners.length > 0 ? entries : [])
    if (virtualCluster) serve(virtualCluster, place);

  const access = new Access(
    rulebook,
    producers,
    listeners.map(({ realm }) => realm),
  );
  return { access, apiKeys, listeners, routers, policies, kafka: plans.all, clusterIds };
}
