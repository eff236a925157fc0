/** Warns of ACLs in virtual clusters that have ACLs switched off. */
import { restricts } from '../../access/bindings.ts';
import type { LoadedConfiguration } from './loaded-configuration.ts';

export function* aclWarnings({ access, policies, resources }: LoadedConfiguration): Generator<string> {
  const { virtualClusters } = access.rulebook.declared;
  for (const policy of policies.filter(({ type }) => type === 'acl')) {
    const { scope, spec } = policy;
    const inScope =
      scope.vCluster === null
        ? [...virtualClusters.values()]
        : [virtualClusters.get(scope.vCluster) ?? []].flat();
    const unguarded = inScope.filter(({ aclEnabled }) => !aclEnabled).map(({ name }) => name);
    const inUse = unguarded.filter((name) => access.population.hasAnybodyIn(name));
    if (unguarded.length === inScope.length)
      yield spec.describe('has no effect, since no virtual cluster in its scope has aclEnabled');
    else if (inUse.length > 0 && restricts(policy) && !scope.username && !scope.group)
      yield spec.describe(`denies nothing in ${inUse.join(', ')}, where aclEnabled is not set`);
  }

  for (const { scope, spec } of resources.of('AclBinding'))
    if (!virtualClusters.get(scope.vCluster as string)?.aclEnabled)
      yield spec.describe(`has no effect, since the virtual cluster ${scope.vCluster} has no aclEnabled`);

  for (const { name, spec } of resources.of('VirtualCluster')) {
    const { aclEnabled, superUsers = [] } = virtualClusters.get(name) ?? {};
    if (!aclEnabled && superUsers.length > 0)
      yield spec.at('superUsers').describe('has no effect without aclEnabled: everybody may do everything');
  }
}
