import type { Principal } from '../identity/principal.ts';

export const PASSTHROUGH = 'passthrough';

/** Whom a policy is for. */
export interface Scope {
  /** Null stands for every virtual cluster. */
  readonly vCluster: string | null;
  readonly group?: string;
  readonly username?: string;
}

/**
 * The policies for one principal, in their order. Of those that share a name only the narrowest counts: the
 * account's, then a group's, then the virtual cluster's, then the global one. Of two groups', the first does.
 */
export function inScope<Scoped extends { readonly name: string; readonly scope: Scope }>(
  policies: readonly Scoped[],
  principal: Principal,
  vCluster: string,
): Scoped[] {
  const matching = policies.filter(
    ({ scope }) =>
      (scope.vCluster ?? vCluster) === vCluster &&
      (scope.username ?? principal.name) === principal.name &&
      (scope.group === undefined || principal.groups.includes(scope.group)),
  );
  const narrowest = new Map<string, Scoped>();
  for (const policy of matching) {
    const rival = narrowest.get(policy.name);
    if (!rival || narrowness(policy.scope) > narrowness(rival.scope)) narrowest.set(policy.name, policy);
  }
  return matching.filter((policy) => narrowest.get(policy.name) === policy);
}

function narrowness({ vCluster, group, username }: Scope): number {
  return (username ? 4 : 0) + (group ? 2 : 0) + (vCluster === null ? 0 : 1);
}
