/** Indexes ACLs by principal and by resource name, so that a decision costs the same however many ACLs there are. */
import {
  type AclRule,
  bindingMatches,
  type RequiredRight,
  type ResourceType,
} from '../policy/requests/acl.ts';
import type { RequestPolicy } from '../policy/requests/request-policy.ts';
import type { InScope } from '../policy/scope.ts';
import { groupBy } from '../work/group-by.ts';
import { memoByObject } from '../work/memo.ts';
import { NameIndex } from '../work/name-index.ts';
import type { ScopedPolicy } from './bindings.ts';
import type { VirtualCluster } from './virtual-cluster.ts';

/** An ACL, and the resource that it comes from. */
export interface OwnedRule extends AclRule {
  readonly origin: string;
  /** Set for a rule of a policy, whose condition has to hold too. */
  readonly policy?: RequestPolicy;
  /**
   * The rule's place in the order of declaration: among its virtual cluster's AclBindings, or among its caller's
   * policies.
   */
  readonly position: number;
}

export class AclIndex {
  readonly #byType = new Map<ResourceType, NameIndex<OwnedRule>>();

  constructor(readonly all: readonly OwnedRule[]) {}

  /** The rules that are about this resource, whatever operation they are for. */
  about({ resourceType, name }: Omit<RequiredRight, 'operation'>): OwnedRule[] {
    const index =
      this.#byType.get(resourceType) ??
      new NameIndex(
        this.all.filter((rule) => rule.resourceType === resourceType),
        ({ names }) => names.map((each) => each.split('*', 1)[0] as string),
      );
    this.#byType.set(resourceType, index);
    return index.candidates(name).filter((rule) => rule.matches(name));
  }
}

/** Indexes a virtual cluster's AclBindings by principal. The keys are written as in Kafka, such as `User:alice`. */
export const indexBindings = memoByObject(
  (bindings: VirtualCluster['bindings']): ReadonlyMap<string, AclIndex> => {
    const byPrincipal = groupBy([...bindings].entries(), ([, [, { acl }]]) => acl.principal);
    return new Map(
      [...byPrincipal].map(([principal, own]) => [
        principal,
        new AclIndex(
          own.map(([position, [name, { acl, source }]]) => ({
            action: acl.action,
            resourceType: acl.resourceType,
            operations: [acl.operation],
            names: [acl.resourceName],
            matches: (each) => bindingMatches(acl, each),
            origin: `AclBinding ${name}`,
            source,
            position,
          })),
        ),
      ]),
    );
  },
);

export const indexAclPolicies = memoByObject(({ applying }: InScope<ScopedPolicy>): AclIndex => {
  const policies = applying.filter(({ type }) => type === 'acl') as unknown as RequestPolicy<'acl'>[];
  const rules = policies.flatMap((policy) => policy.config.rules.map((rule) => ({ policy, rule })));
  return new AclIndex(
    rules.map(({ policy, rule }, position) => ({
      origin: `Policy ${policy.name}`,
      policy,
      position,
      ...rule,
    })),
  );
});
