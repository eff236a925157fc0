/** Mistakes that show only when the parts of a configuration are put together. */

import type { DeclaredResources } from '../../access/rulebook.ts';
import { shareBootstrapServer } from '../../kafka/cluster-identities.ts';
import { splitQualified } from '../../policy/qualified-name.ts';
import { possibleLocations } from '../../routing/graph.ts';
import type { DeclaredPolicy } from '../resources/policies.ts';
import type { Resources } from '../resources/resources.ts';
import type { Routers } from '../resources/routers.ts';
import type { VirtualClusters } from '../resources/virtual-clusters.ts';

/**
 * An alias or a concentration rule names a topic by its full name, and so could reach outside its virtual cluster. This
 * refuses an alias or a rule that names a topic which must stay closed to it.
 */
export function refuseForeignTopics(
  resources: Resources,
  virtualClusters: VirtualClusters,
  { concentrations, ownTopicNames }: DeclaredResources,
): void {
  for (const { scope, spec } of resources.of('ConcentrationRule')) {
    for (const [policy, topic] of Object.entries(spec.at('physicalTopics').value as Record<string, string>)) {
      const place = spec.at('physicalTopics', policy);
      if (ownTopicNames.includes(topic)) place.fail("is one of the gateway's own topics");
      const owner = virtualClusters.withPrefixOf(topic);
      if (owner && owner.name !== scope.vCluster) place.fail(`belongs to the VirtualCluster "${owner.name}"`);
    }
  }
  for (const { scope, spec } of resources.of('AliasTopic')) {
    const place = spec.at('physicalName');
    const target = virtualClusters.find(scope.vCluster as string)?.target;
    for (const { kafka, name } of target ? possibleLocations(target, place.value as string) : []) {
      if (ownTopicNames.includes(name)) place.fail("is one of the gateway's own topics");
      if (concentrations.isPhysicalTopic(kafka, name, shareBootstrapServer))
        place.fail('holds concentrated topics; name one of those');
    }
  }
}

/** Refuses a `copy` policy whose virtual cluster does not exist, or leads to no cluster. */
export function refuseUnreachableCopies(
  policies: readonly DeclaredPolicy[],
  routers: Routers,
  virtualClusters: VirtualClusters,
): void {
  for (const policy of [...policies, ...routers.policies]) {
    for (const name of 'judge' in policy ? policy.copies : []) {
      const { virtualCluster } = splitQualified(name);
      const place = policy.spec.at('config', 'virtualCluster');
      if (virtualCluster !== undefined && !virtualClusters.get(virtualCluster, place).target)
        place.fail('needs a VirtualCluster whose target names a Cluster');
    }
  }
}
