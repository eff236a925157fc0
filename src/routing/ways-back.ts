/** Walks a graph of routers backwards, from a topic on a cluster to the names that lead there. */

import type { ProducerSpec } from '../kafka/producer/producer.ts';
import type { LoadedPolicy } from '../policy/engine.ts';
import { groupBy } from '../work/group-by.ts';
import { place, type RouterNode, type Target, unlessRouterThrows } from './graph.ts';
import type { Placement, TopicRouter } from './router.ts';

/** A name that leads to a topic from the top of a graph. */
export interface WayToTopic {
  readonly name: string;
  /** The route policies that apply to every caller who uses this name. */
  readonly policies: readonly LoadedPolicy[];
}

/** The reverse of `possibleLocations`: each name that leads to `topic` on a wanted cluster, whoever is calling. */
export function waysTo(
  target: Target,
  topic: string,
  isWanted: (kafka: ProducerSpec) => boolean,
): WayToTopic[] {
  if ('kafka' in target) return isWanted(target.kafka) ? [{ name: topic, policies: [] }] : [];
  const { router } = target;
  const ways = target.routes.flatMap((route) =>
    waysTo(route.target, topic, isWanted).flatMap((below) => {
      const name =
        'pick' in router ? below.name : nameAbove(target, router, { route: route.name, topic: below.name });
      return name === undefined ? [] : { name, policies: [...route.policies, ...below.policies] };
    }),
  );
  return [...groupBy(ways, ({ name }) => name)].map(([name, same]) => {
    const all = [...new Set(same.flatMap(({ policies }) => policies))];
    const isPassedByAll = (policy: LoadedPolicy): boolean =>
      same.every(({ policies }) => policies.includes(policy));
    // A caller takes only one of a `pick` router's routes, so only the policies common to those routes are certain. A
    // spliced topic lies on several routes at once, so the policies of all those routes apply.
    return { name, policies: 'pick' in router ? all.filter(isPassedByAll) : all };
  });
}

/** What a router calls a topic of one of its routes. Undefined if no name leads there. */
function nameAbove(node: RouterNode, router: TopicRouter, below: Placement): string | undefined {
  const segments = node.splices?.get(below.topic)?.segments;
  if (segments) return segments.some(({ route }) => route === below.route) ? below.topic : undefined;
  const name = router.nameOf ? unlessRouterThrows(() => router.nameOf?.(below)) : below.topic;
  const placement = name === undefined ? undefined : place(node, router, name);
  return placement?.route === below.route && placement.topic === below.topic ? name : undefined;
}

/** For each way from a target to a cluster, the prefix that the routers on the way take off a name. */
export function prefixesTakenOff(target: Target): { kafka: ProducerSpec; prefix: string }[] {
  if ('kafka' in target) return [{ kafka: target.kafka, prefix: '' }];
  const { router } = target;
  return target.routes.flatMap((route) =>
    prefixesTakenOff(route.target).map(({ kafka, prefix }) => {
      // A router does not reveal its prefix, only what it calls a given topic. So it is asked about a made-up topic
      // that ends in `x`, and the `x` is cut off the answer.
      const topic = `${prefix}x`;
      const name =
        ('place' in router && unlessRouterThrows(() => router.nameOf?.({ route: route.name, topic }))) ||
        topic;
      return { kafka, prefix: name.slice(0, -1) };
    }),
  );
}
