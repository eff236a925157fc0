/**
 * Works out the response to ApiVersions: the APIs and versions that both the gateway and the client's brokers speak.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import type { CallerAccess } from '../../access/caller.ts';
import type { RoutedVirtualCluster } from '../../access/virtual-cluster.ts';
import type { ApiName } from '../../kafka/protocol/api.ts';
import { supportedVersionsOf, type VersionRange } from '../../kafka/protocol/versions.ts';
import { clustersBelow, type Routing, routesBelow } from '../../routing/graph.ts';
import { groupBy } from '../../work/group-by.ts';
import { TREATMENTS } from '../apis.ts';
import { isAdvertisedInFork, LAST_VERSIONS_IN_FORK } from '../fork/offer.ts';
import type { ConnectionInfo } from '../session.ts';
import type { BrokerVersions, NodeId } from '../upstream/backend.ts';

/** How long a cluster that is slow to answer may keep the clients of all the others waiting. */
const STRAGGLER_MS = 500;
/** The features that belong to the hidden APIs. */
const HIDDEN_FEATURE = /^(share|streams)\./;

/** The versions to offer a client that has logged in. */
export function versionsFor(
  { virtualCluster, view }: CallerAccess,
  nodeId: NodeId,
  connectionInfo: ConnectionInfo,
): Promise<BrokerVersions> {
  return versionsIn(virtualCluster, view.routing, nodeId, connectionInfo);
}

/**
 * Most clients ask for versions only once, before they log in, and their account may then lead to any of the listener's
 * virtual clusters. So a client is offered every API that any of those virtual clusters has, in the versions that work
 * in all the virtual clusters that have the API.
 */
export async function versionsBeforeLogin(
  nodeId: NodeId,
  connectionInfo: ConnectionInfo,
): Promise<BrokerVersions> {
  const { listener, generation } = connectionInfo;
  const { defaultVirtualCluster } = listener.realm.settings;
  const { virtualClusters } = generation.snapshot.access.rulebook.declared;
  const all = [
    defaultVirtualCluster,
    ...[...listener.realm.virtualClusters].map((name) => virtualClusters.get(name) as RoutedVirtualCluster),
  ];
  const distinct = [
    ...groupBy(all, ({ target, aclEnabled }) =>
      'kafka' in target ? target.kafka : `${target.name} ${aclEnabled}`,
    ).values(),
  ].map(([first]) => first as RoutedVirtualCluster);
  if (distinct.length === 1) return versionsIn(defaultVirtualCluster, undefined, nodeId, connectionInfo);

  // No particular broker is asked, because the port may stand for a broker that only some of the clusters have.
  // Clusters that are down are left out, so that they do not hold up the clients of the others.
  const isUp = ({ target }: RoutedVirtualCluster): boolean =>
    clustersBelow(target).some(({ access }) => !connectionInfo.backendOf(access).isDown);
  const asked = distinct.some(isUp) ? distinct.filter(isUp) : distinct;
  const offers = await successfulAnswers(
    asked.map((each) => versionsIn(each, undefined, undefined, connectionInfo)),
    STRAGGLER_MS,
  );
  const apiKeys = [
    ...groupBy(
      offers.flatMap((offer) => offer.apiKeys),
      ({ apiKey }) => apiKey,
    ),
  ].flatMap(([apiKey, ranges]) => {
    const minVersion = Math.max(...ranges.map((range) => range.minVersion));
    const maxVersion = Math.min(...ranges.map((range) => range.maxVersion));
    return minVersion <= maxVersion ? { apiKey, minVersion, maxVersion } : [];
  });
  return withCommonFeatures(offers, apiKeys);
}

/** Without `routing`, the client is offered what would work on any route. */
async function versionsIn(
  { target, aclEnabled }: RoutedVirtualCluster,
  routing: Routing | undefined,
  nodeId: NodeId,
  { backendOf }: ConnectionInfo,
): Promise<BrokerVersions> {
  if ('kafka' in target) return advertisedVersions([await backendOf(target.kafka.access).versionsOf(nodeId)]);

  const clusters = routing?.leaves.length ? routing.leaves.map(({ kafka }) => kafka) : clustersBelow(target);
  const backends = clusters.map(({ access }) => backendOf(access));
  const live = backends.filter(({ isDown }) => !isDown);
  const brokers = await successfulAnswers(
    (live.length > 0 ? live : backends).map((backend) => backend.versionsOf(undefined)),
  );

  const targets = [target, ...[...routesBelow(target)].map((route) => route.target)];
  const isForked = routing?.isForked ?? targets.some((each) => 'router' in each && 'place' in each.router);
  return advertisedVersions(brokers, isForked ? (api) => isAdvertisedInFork(api, aclEnabled) : undefined);
}

/**
 * Collects the answers that succeed. With `patienceMs`, it waits only that long after the first answer. If every
 * question fails, it throws the first question's error.
 */
async function successfulAnswers(
  questions: readonly Promise<BrokerVersions>[],
  patienceMs?: number,
): Promise<BrokerVersions[]> {
  const answers: BrokerVersions[] = [];
  const all = Promise.allSettled(
    questions.map(async (question, index) => {
      answers[index] = await question;
    }),
  );
  await Promise.any(questions).catch(({ errors }: AggregateError) => Promise.reject(errors[0]));
  await (patienceMs === undefined ? all : Promise.race([all, sleep(patienceMs, undefined, { ref: false })]));
  return answers.filter(Boolean);
}

/** What the gateway and all of these brokers speak. */
function advertisedVersions(
  brokers: readonly BrokerVersions[],
  isOfferedByRouters?: (api: ApiName) => boolean,
): BrokerVersions {
  const apiKeys = (Object.keys(TREATMENTS) as ApiName[]).flatMap((api): VersionRange[] => {
    const own = supportedVersionsOf(api);
    if (TREATMENTS[api] === 'own') return [own];
    const theirs = brokers.flatMap(
      (broker) => broker.apiKeys.find(({ apiKey }) => apiKey === own.apiKey) ?? [],
    );
    if (TREATMENTS[api] === 'hidden' || theirs.length < brokers.length || isOfferedByRouters?.(api) === false)
      return [];
    const ownMax = (isOfferedByRouters && LAST_VERSIONS_IN_FORK[api]) ?? own.maxVersion;
    const minVersion = Math.max(own.minVersion, ...theirs.map((each) => each.minVersion));
    const maxVersion = Math.min(ownMax, ...theirs.map((each) => each.maxVersion));
    return minVersion <= maxVersion ? [{ ...own, minVersion, maxVersion }] : [];
  });

  const offer = withCommonFeatures(brokers, apiKeys);
  return isOfferedByRouters ? { ...offer, supportedFeatures: [], finalizedFeatures: [] } : offer;
}

/** A feature changes how a client behaves, so it is shown only if all of the brokers have it at the same level. */
function withCommonFeatures(brokers: readonly BrokerVersions[], apiKeys: VersionRange[]): BrokerVersions {
  const first = brokers[0] as BrokerVersions;
  const levelIn = ({ finalizedFeatures }: BrokerVersions, feature: string) =>
    finalizedFeatures.find(({ name }) => name === feature)?.maxVersionLevel;
  const isShown = ({ name }: { name: string }): boolean =>
    !HIDDEN_FEATURE.test(name) && brokers.every((broker) => levelIn(broker, name) === levelIn(first, name));
  return {
    ...first,
    apiKeys: apiKeys.sort((a, b) => a.apiKey - b.apiKey),
    supportedFeatures: first.supportedFeatures.filter(isShown),
    finalizedFeatures: first.finalizedFeatures.filter(isShown),
  };
}
