/** Warns of names that were written with a tenant's prefix, which the tenant's clients never use. */

import type { HttpProducer } from '../../access/http-producer.ts';
import { isTenant, type VirtualCluster } from '../../access/virtual-cluster.ts';
import { PASSTHROUGH } from '../../policy/scope.ts';
import { isUnsetOrEquals } from '../../work/filters.ts';
import { NameIndex } from '../../work/name-index.ts';
import type { Place } from '../reading/place.ts';
import type { LoadedConfiguration } from './loaded-configuration.ts';

export function* prefixWarnings({
  access,
  policies,
  routers,
  resources,
}: LoadedConfiguration): Generator<string> {
  const tenants = [...access.rulebook.declared.virtualClusters.values()].filter(isTenant);
  const byPrefix = new NameIndex(tenants, ({ namespace }) => [namespace.prefix]);
  const tenantsAt = (starts: readonly string[]): VirtualCluster[] => [
    ...new Set(starts.flatMap((start) => byPrefix.candidates(start))),
  ];
  if (tenants.length === 0) return;

  /** `vCluster` is null for a name that is meant in every virtual cluster. */
  function* check(place: Place, vCluster: string | null, starts: readonly string[]): Generator<string> {
    for (const tenant of tenantsAt(starts).filter(({ name }) => isUnsetOrEquals(vCluster, name))) {
      const { prefix } = tenant.namespace;
      if (starts.some((start) => start.startsWith(prefix)) && !usesOwnPrefix(tenant))
        yield place.describe(
          `begins with "${prefix}", the prefix of ${tenant.name}, whose clients use their names without it; leave the prefix out`,
        );
    }
  }

  /** A tenant called `shop` may really have a topic `shop.events`, which is `shop.shop.events` on the brokers. */
  function usesOwnPrefix({ name, namespace }: VirtualCluster): boolean {
    const producers = access.producers.all.filter(({ vCluster }) => vCluster === name);
    const topics = [...producers.flatMap((producer) => producer.topics), ...namespace.aliases.keys()];
    return topics.some((topic) => topic.startsWith(namespace.prefix));
  }

  /**
   * A policy with no scope binds only the callers in `passthrough`, who do use the prefix. It binds none of the
   * tenant's own clients, which its author may not expect.
   */
  function* checkInPassthrough(place: Place): Generator<string> {
    const starts = startsOfPattern(place);
    for (const {
      name,
      namespace: { prefix },
    } of tenantsAt(starts)) {
      const isProducers = ({ caller, topics }: HttpProducer): boolean =>
        caller.virtualCluster.name === PASSTHROUGH && topics.some((topic) => topic.startsWith(prefix));
      if (starts.some((start) => start.startsWith(prefix)) && !access.producers.all.some(isProducers))
        yield place.describe(
          `is a topic of ${name}, whose own clients this policy does not bind; give it the scope {vCluster: ${name}}, and leave the prefix out`,
        );
    }
  }

  for (const policy of [...policies, ...routers.policies]) {
    const { spec, scope } = policy;
    yield* check(spec.at('topic'), scope.vCluster, startsOfPattern(spec.at('topic')));
    if (scope.vCluster === PASSTHROUGH) yield* checkInPassthrough(spec.at('topic'));
    const rules = 'config' in policy && 'rules' in policy.config ? policy.config.rules : [];
    for (const [index, { names }] of rules.entries())
      yield* check(spec.at('config', 'rules', index, 'names'), scope.vCluster, names);
  }
  for (const { scope, spec } of resources.of('AclBinding'))
    yield* check(spec.at('resourceName'), scope.vCluster, [String(spec.at('resourceName').value)]);
  for (const { scope, spec } of resources.of('ConcentrationRule'))
    yield* check(spec.at('pattern'), scope.vCluster, startsOfPattern(spec.at('pattern')));
}

/** How each alternative of a regular expression begins, read as plain text: `^(t\.a|t[.]b)` gives `t.a` and `t.b)`. */
function startsOfPattern({ value }: Place): string[] {
  if (typeof value !== 'string') return [];
  return value
    .split('|')
    .map((part) => part.replace(/^(\^|\(\?:|\()+/, '').replace(/\\([.-])|\[([._-])\]/g, '$1$2'));
}
