import { z } from 'zod';
import type { ProducerSpec } from '../../kafka/producer/producer.ts';
import { topicName } from '../../policy/field-types.ts';
import type { RouteNode, RouterNode, Target } from '../../routing/graph.ts';
import type { RouterType } from '../../routing/router.ts';
import { joinSplice, type Splice, spliceSpec } from '../../routing/splice.ts';
import { name, numeric } from '../reading/fields.ts';
import { declared, type Place } from '../reading/place.ts';
import { type DeclaredPolicy, type PolicyToolkit, readInlinePolicy } from './policies.ts';
import type { Resource, Resources } from './resources.ts';

const MAX_ROUTE_ID = 99;
const NOTHING = z.strictObject({}, 'this type of router takes no such field').optional();

export const targetSpec = z
  .strictObject({ cluster: name.optional(), router: name.optional() })
  .refine(({ cluster, router }) => !cluster !== !router, 'give either a cluster or a router');

export const routerSpec = z.strictObject({
  type: z.string(),
  config: z.unknown().optional(),
  routes: z.array(z.unknown()).min(1),
});

export const routeSpec = z.looseObject({
  name: topicName,
  id: numeric(z.int().min(0).max(MAX_ROUTE_ID)).optional(),
  target: z.unknown(),
  policies: z.array(z.unknown()).default([]),
});

export interface RouterContext {
  readonly clusters: ReadonlyMap<string, ProducerSpec>;
  readonly types: readonly RouterType[];
  readonly toolkit: PolicyToolkit;
}

/** Reads the Routers, which can lead to each other. Every Router is checked, whether or not anything leads to it. */
export class Routers {
  readonly nodes = new Map<string, RouterNode>();
  /** The policies that are declared in routes. */
  readonly policies: DeclaredPolicy[] = [];
  /** The splices, by their resources' names: `<router>/<topic>`. */
  readonly splices: ReadonlyMap<string, Splice>;
  readonly #resources: ReadonlyMap<string, Resource>;

  constructor(
    resources: Resources,
    private readonly context: RouterContext,
  ) {
    this.splices = new Map(
      resources
        .of('Splice')
        .map((each) => [each.name, joinSplice(each.spec.parse(spliceSpec), each.spec.notes)]),
    );
    this.#resources = new Map(resources.of('Router').map((each) => [each.name, each]));
    for (const resource of this.#resources.values()) this.#node(resource, []);
  }

  /** Reads a `target`. `trail` holds the `<router>/<route>` steps that led here, by which a cycle is found. */
  target(place: Place, trail: readonly string[] = []): Target {
    const { cluster, router } = place.parse(targetSpec);
    const via = trail.length > 0 ? `, on the way ${trail.join(' → ')}` : '';
    const find = <Found>(
      field: string,
      kind: string,
      all: ReadonlyMap<string, Found>,
      wanted: string,
    ): Found =>
      all.get(wanted) ??
      place.at(field).fail(`there is no ${kind} "${wanted}" ${declared(all.keys())}${via}`);
    if (cluster) return { kafka: find('cluster', 'Cluster', this.context.clusters, cluster) };

    if (trail.some((step) => step.startsWith(`${router}/`)))
      place.fail(`makes a cycle: ${[...trail, router].join(' → ')}`);
    return this.#node(find('router', 'Router', this.#resources, router as string), trail);
  }

  #node({ name: routerName, spec, document }: Resource, trail: readonly string[]): RouterNode {
    const known = this.nodes.get(routerName);
    if (known) return known;
    document.at('metadata', 'name').parse(topicName);
    const { types, toolkit } = this.context;
    const given = spec.parse(routerSpec);
    const type =
      types.find((each) => each.name === given.type) ??
      spec.at('type').fail(`unknown router type; use one of ${types.map((each) => each.name).join(', ')}`);

    const routes: (RouteNode & { fields: unknown; policies: DeclaredPolicy[] })[] = [];
    for (const index of given.routes.keys()) {
      const place = spec.at('routes', index);
      const { name: routeName, id = index, target: _, policies, ...fields } = place.parse(routeSpec);
      const step = `${routerName}/${routeName}`;
      const rival = routes.find((other) => other.name === routeName || other.id === id);
      if (rival)
        place.at(rival.id === id ? 'id' : 'name').fail(`${step} repeats that of ${routerName}/${rival.name}`);
      routes.push({
        name: routeName,
        id,
        fields: place.holding(fields).parse(type.route ?? NOTHING),
        target: this.target(place.at('target'), [...trail, step]),
        policies: policies.map((_policy, at) => readInlinePolicy(step, place.at('policies', at), toolkit)),
      });
    }

    const config = spec.at('config').parse(type.config ?? NOTHING);
    const router = spec.attempt(() =>
      type.create(
        routes.map(({ name: own, fields }) => ({ name: own, fields })),
        config,
      ),
    );
    if (!('pick' in Object(router) || 'place' in Object(router)))
      spec.at('type').fail('its create() must give a pick or a place function');
    // Route ids decide the brokers' ids, so they must not depend on the order of the routes.
    const nameless = routes.findIndex((_, index) => spec.at('routes', index, 'id').value === undefined);
    if ('place' in router && nameless >= 0) spec.at('routes', nameless, 'id').fail('is required');

    const node = {
      name: routerName,
      router,
      routes,
      splices: type.name === 'splice' ? this.#splicesOf(routerName, routes, spec) : undefined,
    };
    this.nodes.set(routerName, node);
    this.policies.push(...routes.flatMap(({ policies }) => policies));
    return node;
  }

  #splicesOf(routerName: string, routes: readonly RouteNode[], spec: Place): Map<string, Splice> {
    const indirect = routes.findIndex(({ target }) => !('kafka' in target));
    if (indirect >= 0)
      spec.at('routes', indirect, 'target').fail('must be a cluster, since its offsets are recorded');
    const own = new Map<string, Splice>();
    for (const [spliceName, splice] of this.splices) {
      if (!spliceName.startsWith(`${routerName}/`)) continue;
      const topic = spliceName.slice(routerName.length + 1);
      const last = splice.segments.at(-1)?.route;
      if (!routes.some((route) => route.name === last))
        spec.at('routes').fail(`lacks the route ${last}, which ${topic} is on`);
      own.set(topic, splice);
    }
    return own;
  }
}
