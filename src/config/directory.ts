import type { Principal } from '../identity/principal.ts';
import type { Login } from '../identity/realm.ts';
import { Authorizer } from '../policy/access/authorizer.ts';
import type { RequestPolicy, RequestPolicyType } from '../policy/access/request-policy.ts';
import { inScope } from '../policy/scope.ts';
import type { Accounts } from './accounts.ts';
import type { LoadedPolicy, ScopedPolicy } from './policies.ts';
import type { VirtualCluster } from './virtual-clusters.ts';

/** What holds for one principal in one virtual cluster, at either door. */
export interface Standing {
  readonly principal: Principal;
  readonly policies: readonly LoadedPolicy[];
  readonly topicLimits: readonly RequestPolicy<'createTopic'>[];
  readonly authorizer: Authorizer;
}

export class Directory {
  constructor(
    readonly accounts: Accounts,
    readonly policies: readonly ScopedPolicy[],
    private readonly reservedTopics: readonly string[],
  ) {}

  /** Those that judge records, whoever they are for. */
  get recordPolicies(): (ScopedPolicy & LoadedPolicy)[] {
    return this.policies.filter((policy) => 'judge' in policy);
  }

  standingOf(
    { name, onlyWrites }: Login,
    virtualCluster: VirtualCluster,
    certificate?: Principal['certificate'],
  ): Standing {
    const principal = { name, groups: this.accounts.groupsOf(name, virtualCluster.name), certificate };
    const own = inScope(this.policies, principal, virtualCluster.name);
    const ofType = <Type extends RequestPolicyType>(type: Type) =>
      own
        .filter((policy) => policy.type === type)
        .sort((a, b) => a.priority - b.priority) as unknown as RequestPolicy<Type>[];
    return {
      principal,
      policies: own.filter((policy) => 'judge' in policy),
      topicLimits: ofType('createTopic'),
      authorizer: new Authorizer({
        principal,
        isBoundByAcls: virtualCluster.aclEnabled && !virtualCluster.superUsers.includes(name),
        policies: ofType('acl'),
        bindings: [...virtualCluster.bindings.values()],
        reservedTopics: this.reservedTopics,
        onlyWrites,
      }),
    };
  }
}
