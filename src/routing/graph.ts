/**
 * The routers and clusters behind a virtual cluster form a graph. `routingFor` flattens that graph for one caller, into
 * the clusters that the caller can reach and a function that says where each topic is.
 */
import type { ProducerSpec } from '../kafka/producer/producer.ts';
import type { LoadedPolicy } from '../policy/engine.ts';
import type { Caller, Placement, Router, TopicRouter } from './router.ts';
import { type Splice, spliceName } from './splice.ts';

/** What a virtual cluster or a route leads to: a cluster, or a router. */
export type Target = { readonly kafka: ProducerSpec } | RouterNode;

export interface RouterNode {
  readonly name: string;
  readonly router: Router;
  readonly routes: readonly RouteNode[];
  /** The splices of the topics that have been cut over, by topic. Undefined unless this is a `splice` router. */
  readonly splices: ReadonlyMap<string, Splice> | undefined;
}

export interface RouteNode {
  readonly name: string;
  readonly id: number;
  readonly target: Target;
  readonly policies: readonly LoadedPolicy[];
}

/** One path through the graph, ending at a cluster. */
export interface Leaf {
  readonly kafka: ProducerSpec;
  /** The routes taken, as `<router>/<route>`. */
  readonly path: readonly string[];
  /**
   * Clients know this cluster's broker `n` as `n * stride + offset`, so that the ids of different leaves never collide.
   */
  readonly stride: number;
  readonly offset: number;
  readonly policies: readonly LoadedPolicy[];
  /** Translates the name of a topic on this cluster into the name that it has above all the routers. */
  nameOf(topic: string): string | undefined;
}

/** Where a topic is written. */
export interface Location {
  readonly leaf: Leaf;
  /** The topic's name on the leaf's cluster. */
  readonly name: string;
  /** Set under a `splice` router, where the topic may be cut over at any moment. */
  readonly cut?: Cut;
}

/** A topic's state under a `splice` router, whether or not the topic has been cut over yet. */
export interface Cut {
  /** The name of the topic's Splice resource. */
  readonly name: string;
  /** Undefined until the first cut-over. */
  readonly splice: Splice | undefined;
  /** The leaf of each segment, in order. An entry is undefined if the segment's route has been removed. */
  readonly leaves: readonly (Leaf | undefined)[];
}

/** The graph, flattened for one caller. If there are no leaves, the caller has no route. */
export interface Routing {
  readonly leaves: readonly Leaf[];
  /** Whether a router spreads topics over its routes, so that the gateway has to split requests and merge responses. */
  readonly isForked: boolean;
  locate(topic: string): Location | undefined;
}

/** Flattens the graph for a caller. `tune` may replace a cluster's settings with the caller's own settings. */
export function routingFor(target: Target, caller: Caller, tune = (kafka: ProducerSpec) => kafka): Routing {
  const top = { path: [], stride: 1, offset: 0, policies: [], nameOf: (topic: string) => topic };
  return flatten(
    target,
    top,
    ({ router }) => ('pick' in router ? unlessRouterThrows(() => router.pick(caller)) : undefined),
    tune,
  );
}

/** Each place that a topic can be in, whoever is calling. */
export function possibleLocations(target: Target, topic: string): { kafka: ProducerSpec; name: string }[] {
  if ('kafka' in target) return [{ kafka: target.kafka, name: topic }];
  const placement = 'pick' in target.router ? undefined : place(target, target.router, topic);
  return target.routes
    .filter(({ name }) => 'pick' in target.router || name === placement?.route)
    .flatMap((route) => possibleLocations(route.target, placement?.topic ?? topic));
}

/** The routes at and below a target, each once. */
export function routesBelow(target: Target, found = new Set<RouteNode>()): Set<RouteNode> {
  for (const route of 'kafka' in target ? [] : target.routes)
    if (!found.has(route)) routesBelow(route.target, found.add(route));
  return found;
}

export function clustersBelow(target: Target): ProducerSpec[] {
  const targets = [target, ...[...routesBelow(target)].map((route) => route.target)];
  return [...new Set(targets.flatMap((each) => ('kafka' in each ? each.kafka : [])))];
}

function flatten(
  target: Target,
  above: Omit<Leaf, 'kafka'>,
  pick: (node: RouterNode) => string | undefined,
  tune: (kafka: ProducerSpec) => ProducerSpec,
): Routing {
  if ('kafka' in target) {
    const leaf = { ...above, kafka: tune(target.kafka) };
    return { leaves: [leaf], isForked: false, locate: (name) => ({ leaf, name }) };
  }
  const { router, routes, splices } = target;
  const follow = (route: RouteNode, changes: Partial<Leaf> = {}): Routing => {
    const way = {
      path: [...above.path, `${target.name}/${route.name}`],
      policies: [...above.policies, ...route.policies],
    };
    return flatten(route.target, { ...above, ...way, ...changes }, pick, tune);
  };
  if ('pick' in router) {
    const picked = pick(target);
    const route = routes.find(({ name }) => name === picked);
    return route ? follow(route) : { leaves: [], isForked: false, locate: () => undefined };
  }

  const count = Math.max(...routes.map(({ id }) => id)) + 1;
  const branches = new Map(
    routes.map((route) => {
      const nameOf = (topic: string): string | undefined => {
        const name = router.nameOf
          ? unlessRouterThrows(() => router.nameOf?.({ route: route.name, topic }))
          : topic;
        return name === undefined ? undefined : above.nameOf(name);
      };
      return [
        route.name,
        follow(route, {
          stride: above.stride * count,
          offset: above.offset + above.stride * route.id,
          nameOf,
        }),
      ];
    }),
  );
  return {
    leaves: [...branches.values()].flatMap(({ leaves }) => leaves),
    isForked: true,
    locate(topic) {
      const placement = place(target, router, topic);
      const location = placement && branches.get(placement.route)?.locate(placement.topic);
      if (!location || !splices) return location;
      const splice = splices.get(topic);
      const leaves = splice?.segments.map(({ route }) => branches.get(route)?.leaves[0]) ?? [location.leaf];
      return { ...location, cut: { name: spliceName(target.name, topic), splice, leaves } };
    },
  };
}

/** Where a router puts a topic. A topic that has been cut over is on the route of its last segment. */
export function place({ splices }: RouterNode, router: TopicRouter, topic: string): Placement | undefined {
  const last = splices?.get(topic)?.segments.at(-1);
  const placement = last ? { route: last.route, topic } : unlessRouterThrows(() => router.place(topic));
  return typeof placement?.topic === 'string' ? placement : undefined;
}

/** Runs a router's decision. A router that throws is treated as if it had found no route. */
export function unlessRouterThrows<Result>(decide: () => Result): Result | undefined {
  try {
    return decide();
  } catch {
    return undefined;
  }
}
