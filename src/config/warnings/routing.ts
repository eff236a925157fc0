/** Warns of routes that nobody takes, and of topics that are not where they seem to be. */
import type { Access } from '../../access/access.ts';
import { isRouted, isTenant } from '../../access/virtual-cluster.ts';
import { shareBootstrapServer } from '../../kafka/cluster-identities.ts';
import { compileCondition, TOPIC_VARIABLE } from '../../policy/condition.ts';
import { clustersBelow, type RouteNode, type RouterNode, routesBelow } from '../../routing/graph.ts';
import { prefixesTakenOff } from '../../routing/ways-back.ts';
import type { Place } from '../reading/place.ts';
import type { LoadedConfiguration } from './loaded-configuration.ts';

export function* routingWarnings({ access, resources, routers }: LoadedConfiguration): Generator<string> {
  const { virtualClusters } = access.rulebook.declared;
  const inUse = new Set(
    [...virtualClusters.values()].filter(isRouted).flatMap(({ target }) => [...routesBelow(target)]),
  );
  for (const { name, spec } of resources.of('Router')) {
    const router = routers.nodes.get(name) as RouterNode;
    if (spec.at('type').value === 'principal') yield* principalWarnings(router, spec.at('routes'));
    if (spec.at('type').value === 'union') yield* unionWarnings(router, spec.at('routes'), access);
    yield* sameIdWarnings(router, spec, access);
    if (router.routes.some((route) => route.policies.length > 0 && !inUse.has(route)))
      yield spec.describe('its policies apply to nobody, since no virtual cluster leads to this Router');
  }
  yield* overlapWarnings(access);
  yield* producerRouteWarnings(access);
}

function* principalWarnings({ routes }: RouterNode, places: Place): Generator<string> {
  for (const [index, { name }] of routes.entries()) {
    const place = places.at(index, 'condition');
    if (place.value === undefined) {
      if (index + 1 < routes.length)
        yield places
          .at(index + 1)
          .describe(`is never taken, since the route ${name} before it takes everyone`);
      return;
    }
    const variable = [...compileCondition(String(place.value)).variables].find(
      (each) => each.startsWith('record.') || each === TOPIC_VARIABLE,
    );
    if (variable)
      yield place.describe(
        `reads ${variable}, but a principal router picks one route for a whole connection, before any topic or record. ` +
          'To send records on by what they hold, use a copy or a route policy; to place topics, a union router',
      );
  }
}

function* unionWarnings({ routes }: RouterNode, places: Place, { rulebook }: Access): Generator<string> {
  const fields = routes.map((_, index) => places.at(index).value as { prefix?: string; topics?: string });
  for (const [index, { prefix = '' }] of fields.entries()) {
    const earlier = fields
      .slice(0, index)
      .findIndex((each) =>
        each.prefix ? prefix.startsWith(each.prefix) : /^\.[*+]$/.test(String(each.topics)),
      );
    if (earlier >= 0)
      yield places
        .at(index)
        .describe(
          `is never taken, since the route ${routes[earlier]?.name} before it claims all of its topics`,
        );

    // Where two routes to one cluster take different prefixes off, a topic has a name on each.
    const route = routes[index] as RouteNode;
    const detour = routes.find(
      (other, at) =>
        (fields[at]?.prefix ?? '') !== prefix &&
        clustersBelow(other.target).some((a) =>
          clustersBelow(route.target).some((b) => rulebook.declared.identities.areSame(a, b)),
        ),
    );
    if (detour && route.policies.length > 0)
      yield places
        .at(index, 'policies')
        .describe(
          `do not bind clients who reach the same topics by the route ${detour.name}; a Policy would`,
        );
  }
}

/**
 * Warns of two Clusters with one cluster id. The apache/kafka image gives every cluster the same id, unless it is told
 * otherwise.
 */
function* sameIdWarnings({ routes }: RouterNode, spec: Place, { rulebook }: Access): Generator<string> {
  const clusters = routes.flatMap(({ target }) => ('kafka' in target ? target.kafka : []));
  for (const [index, kafka] of clusters.entries()) {
    const twin = clusters
      .slice(0, index)
      .find(
        (other) => rulebook.declared.identities.areSame(other, kafka) && !shareBootstrapServer(other, kafka),
      );
    if (twin)
      yield spec
        .at('routes')
        .describe(
          `the Clusters "${twin.name}" and "${kafka.name}" report the same cluster id, and so count as one Kafka; if they are two, give each an id of its own`,
        );
  }
}

/**
 * Warns of tenants that can name the same topics. If a router takes a tenant's prefix off, nothing keeps that tenant
 * apart from the others on the cluster.
 */
function* overlapWarnings({ rulebook }: Access): Generator<string> {
  const { virtualClusters, identities } = rulebook.declared;
  if (!rulebook.canTenantsMeet) return;
  const reaches = [...virtualClusters.values()]
    .filter(isTenant)
    .filter(isRouted)
    .flatMap(({ name, target, namespace }) =>
      prefixesTakenOff(target)
        .filter(({ prefix }) => prefix.startsWith(namespace.prefix) || namespace.prefix.startsWith(prefix))
        .map(({ kafka, prefix }) => ({ name, kafka, prefixLeft: namespace.prefix.slice(prefix.length) })),
    );
  for (const [index, a] of reaches.entries()) {
    for (const b of reaches.slice(0, index)) {
      const overlaps = a.prefixLeft.startsWith(b.prefixLeft) || b.prefixLeft.startsWith(a.prefixLeft);
      if (a.name !== b.name && overlaps && identities.areSame(a.kafka, b.kafka))
        yield `the tenants ${b.name} and ${a.name} can name the same topics on the Cluster "${a.kafka.name}", since a router takes a prefix off`;
    }
  }
}

function* producerRouteWarnings(access: Access): Generator<string> {
  for (const { source, caller, errorTopics, copyTopics, physicalTopics } of access.producers.all) {
    for (const topic of copyTopics)
      if (!access.copyTargetsOf(caller)(topic).mayBeWrittenBy(caller.principal.name))
        yield `${source.location}: the producer may not write to ${topic}, so each event that a policy copies there is rejected`;
    for (const [topic, { hasMovedAway, cut, leaf }] of physicalTopics) {
      if (hasMovedAway)
        yield `${source.location}: ${topic} has been cut over to the Cluster "${leaf.kafka.name}", and the producer follows it only while the Splice ${cut?.name} and its routes exist; put the producer behind that Router`;
      const obstacle = errorTopics.includes(topic) && access.whyNoErrorRecordsIn(topic, caller);
      if (obstacle)
        yield `${source.location}: no rejected event can be stored in the error topic ${topic}, since ${obstacle}`;
    }
  }
}
