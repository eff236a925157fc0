/** What is valid in a configuration, but can hardly be meant. */

import type { HttpProducer } from '../producers/http-producer.ts';
import type { Listener } from '../resources/listeners.ts';
import type { ScopedPolicy } from '../resources/policies.ts';
import type { Resources } from '../resources/resources.ts';
import type { VirtualCluster } from '../resources/virtual-clusters.ts';
import type { Destinations } from './destinations.ts';
import type { Directory } from './directory.ts';
import type { Folder, Folders } from './folders.ts';

interface Built {
  readonly producers: readonly HttpProducer[];
  readonly listeners: readonly Listener[];
  readonly destinations: Destinations;
  readonly directory: Directory;
  readonly folders: Folders;
}

interface Sources {
  readonly resources: Resources;
  readonly foldersInUse: ReadonlySet<Folder>;
  /** With one, whatever seems idle may be meant for another. */
  readonly environment: string | undefined;
}

export function* warningsAbout(
  { producers, listeners, destinations, directory, folders }: Built,
  { resources, foldersInUse, environment }: Sources,
): Generator<string> {
  const { policies, virtualClusters } = directory;
  const groups = resources.of('GatewayGroup').map(({ name }) => name);
  for (const { scope, spec } of policies)
    if (scope.group && !groups.includes(scope.group))
      yield spec.describe(`applies to nobody, since there is no GatewayGroup "${scope.group}"`);
  if (listeners.length === 0 && producers.length === 0)
    yield `there is no producer${environment ? ` for ${environment}` : ''}, so no key is valid`;
  if (!environment)
    yield* idlePolicyWarnings(policies, producers, [...destinations.all.values()], virtualClusters.all);

  for (const { level, file, message } of [...foldersInUse].flatMap(({ notices }) => notices))
    if (level === 'warning') yield `${file}: ${message}`;
  for (const [path, folder] of folders)
    if (!foldersInUse.has(folder) && !environment) yield `${path}: no producer or policy uses this folder`;
}

/** About the policies that cannot apply to anyone. */
function idlePolicyWarnings(
  policies: readonly ScopedPolicy[],
  producers: readonly HttpProducer[],
  destinations: readonly VirtualCluster[],
  all: readonly VirtualCluster[],
): string[] {
  const applied = new Set<unknown>(producers.flatMap(({ chains }) => [...chains.values()].flat()));
  const forbidsAny = producers.some(({ forbiddenTopic }) => forbiddenTopic);
  return policies.flatMap((policy) => {
    const { scope, spec, type } = policy;
    const isIn = ({ name }: VirtualCluster): boolean => (scope.vCluster ?? name) === name;
    if (type === 'acl')
      return all.some((each) => isIn(each) && each.aclEnabled)
        ? []
        : spec.describe('has no effect, since no virtual cluster in its scope has aclEnabled');
    if (applied.has(policy) || forbidsAny || destinations.some(isIn)) return [];
    if (destinations.length > 0)
      return spec.describe(
        `applies to nobody, since no listener leads to ${scope.vCluster}; see metadata.scope`,
      );
    const isForProducers = 'phase' in policy && policy.phase === 'produce';
    return isForProducers
      ? spec.at('topic').describe("matches no producer's topic")
      : spec.describe('has no effect without a Listener');
  });
}
