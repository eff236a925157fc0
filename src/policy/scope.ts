import type { Principal } from '../identity/principal.ts';
import { isUnsetOrEquals } from '../work/filters.ts';
import { REQUEST_POLICY_TYPES } from './requests/request-policy.ts';

export const PASSTHROUGH = 'passthrough';

/** Whom a policy is for. */
export interface Scope {
  /** Null stands for every virtual cluster. */
  readonly vCluster: string | null;
  readonly group?: string;
  readonly username?: string;
}

interface Scoped {
  readonly name: string;
  readonly type: string;
  readonly scope: Scope;
}

export interface Shadowed<Policy> {
  readonly policy: Policy;
  /** The policy of the same name, with a narrower scope, that takes its place. */
  readonly by: Policy;
}

export interface InScope<Policy> {
  /** The policies that apply, in the order of their declaration. */
  readonly applying: readonly Policy[];
  readonly shadowed: readonly Shadowed<Policy>[];
}

/**
 * The policies for one principal. Of those that share a name only the narrowest applies: the account's, then a
 * group's, then the virtual cluster's, then the global one. Of two groups', the first applies.
 */
export function inScope<Policy extends Scoped>(
  policies: readonly Policy[],
  principal: Principal,
  vCluster: string,
): InScope<Policy> {
  const matching = policies.filter(
    ({ scope }) =>
      isUnsetOrEquals(scope.vCluster, vCluster) &&
      isUnsetOrEquals(scope.username, principal.name) &&
      (scope.group === undefined || principal.groups.includes(scope.group)),
  );
  const narrowest = new Map<string, Policy>();
  for (const policy of matching) {
    const rival = narrowest.get(shadowKeyOf(policy));
    if (!rival || narrowness(policy.scope) > narrowness(rival.scope))
      narrowest.set(shadowKeyOf(policy), policy);
  }
  const outcomes = matching.map((policy) => ({ policy, by: narrowest.get(shadowKeyOf(policy)) as Policy }));
  return {
    applying: outcomes.flatMap(({ policy, by }) => (policy === by ? policy : [])),
    shadowed: outcomes.filter(({ policy, by }) => policy !== by),
  };
}

/**
 * Policies can shadow each other only if this is equal. An `acl` or `createTopic` policy competes with its own type
 * alone, or granting someone a right could switch off the validation of their records.
 */
export function shadowKeyOf({ name, type }: Scoped): string {
  return `${Object.hasOwn(REQUEST_POLICY_TYPES, type) ? type : 'records'} ${name}`;
}

export function narrowness({ vCluster, group, username }: Scope): number {
  return (username ? 4 : 0) + (group ? 2 : 0) + (vCluster === null ? 0 : 1);
}
