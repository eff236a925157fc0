import { z } from 'zod';
import { type Account, type AccountNames, Accounts, type Group } from '../../access/accounts.ts';
import { PASSTHROUGH } from '../../policy/scope.ts';
import { name } from '../reading/fields.ts';
import type { Place } from '../reading/place.ts';
import { type Resources, withVclusterSpelling } from './resources.ts';
import type { VirtualClusters } from './virtual-clusters.ts';

export const accountSpec = z.discriminatedUnion('type', [
  z.strictObject({ type: z.literal('LOCAL') }),
  z.strictObject({ type: z.literal('EXTERNAL'), externalNames: z.array(z.string().min(1)).min(1) }),
]);

export const groupSpec = z.strictObject({
  members: z.array(
    withVclusterSpelling(
      z.strictObject({ username: z.string().min(1), vCluster: name.default(PASSTHROUGH) }),
    ),
  ),
});

/**
 * Reads the service accounts and groups. `earlier` are the accounts of the snapshot in use. If two accounts claim one
 * external name, the error points at the account that did not have the name before.
 */
export function readAccounts(
  resources: Resources,
  virtualClusters: VirtualClusters,
  retired: readonly AccountNames[],
  earlier: readonly Account[] = [],
): Accounts {
  const holders = new Map<string, { name: string; place: Place }>();
  const accounts = resources.of('GatewayServiceAccount').map((resource): Account => {
    const { name, scope, document, hasVirtualCluster } = resource;
    const spec = resource.spec.parse(accountSpec);
    const vCluster = virtualClusters.get(scope.vCluster as string, document.at('metadata')).name;
    const externalNames = spec.type === 'EXTERNAL' ? spec.externalNames : [];
    for (const [index, externalName] of externalNames.entries()) {
      const holder = holders.get(externalName);
      const claimant = { name, place: resource.spec.at('externalNames', index) };
      if (holder) {
        const claimantHadName = earlier.some(
          (account) =>
            account.name === name &&
            account.vCluster === vCluster &&
            account.externalNames.includes(externalName),
        );
        const [older, newer] = claimantHadName ? [claimant, holder] : [holder, claimant];
        newer.place.fail(`is already a name of the account "${older.name}" (${older.place.location})`);
      }
      holders.set(externalName, claimant);
    }
    // An account that names no virtual cluster logs in to the listener's.
    const login = { name, vCluster: hasVirtualCluster ? vCluster : undefined };
    return { name, vCluster, externalNames, type: spec.type, login, uid: document.uid };
  });

  const groups = resources.of('GatewayGroup').map(({ name, spec }): Group => {
    const { members } = spec.parse(groupSpec);
    // The lookup throws if a member's virtual cluster does not exist.
    for (const [index, { vCluster }] of members.entries())
      virtualClusters.get(vCluster, spec.at('members', index));
    return { name, members };
  });
  return new Accounts(accounts, groups, retired, virtualClusters.all);
}
