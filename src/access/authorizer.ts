import type { Principal } from '../identity/principal.ts';
import { CLUSTER_NAME, covers, type Operation, type RequiredRight } from '../policy/requests/acl.ts';
import { conditionHolds } from '../policy/requests/request-policy.ts';
import type { InScope } from '../policy/scope.ts';
import { type AclIndex, indexAclPolicies, indexBindings, type OwnedRule } from './acl-index.ts';
import type { ScopedPolicy } from './bindings.ts';
import type { VirtualCluster } from './virtual-cluster.ts';

/** All that decides what one principal may do. */
export interface Rights {
  readonly principal: Principal;
  readonly virtualCluster: VirtualCluster;
  readonly policies: InScope<ScopedPolicy>;
  /**
   * Says why the topic is closed to the caller for this operation, whatever the ACLs allow. Undefined if it is open.
   */
  whyClosed(topic: string, operation: Operation): string | undefined;
  /** Set for an API key, which may write to these topics and do nothing else: such keys ship inside apps. */
  readonly onlyWrites?: readonly string[];
}

export interface Decision {
  readonly isAllowed: boolean;
  readonly reason: string;
  /** The ACL that decided, if one did. */
  readonly rule?: OwnedRule;
}

const FOR_BROKERS = { isAllowed: false, reason: 'only brokers may do this' };
const BEYOND_API_KEY = {
  isAllowed: false,
  reason: "an API key may only write to its producer's success topics",
};
const ACLS_OFF = { isAllowed: true, reason: 'the virtual cluster has no aclEnabled' };
const SUPER_USER = { isAllowed: true, reason: 'the principal is one of the superUsers' };
const NOT_ALLOWED = { isAllowed: false, reason: 'no ACL allows it' };

/** Decides what one principal may do in one virtual cluster. A denial wins, and what no ACL allows is denied. */
export class Authorizer {
  /**
   * The decision for every request of a principal whom the ACLs do not bind: a super user, or anybody where ACLs are
   * off.
   */
  readonly exemption: Decision | undefined;
  #ownIndexes: readonly AclIndex[] | undefined;
  /**
   * The rules of the last resource that was asked about. A listing asks about every operation on one resource in a row.
   */
  #lastAsked: { readonly need: RequiredRight; readonly rules: readonly OwnedRule[] } | undefined;

  constructor(private readonly rights: Rights) {
    const { aclEnabled, superUsers } = rights.virtualCluster;
    this.exemption = aclEnabled
      ? superUsers.includes(rights.principal.name)
        ? SUPER_USER
        : undefined
      : ACLS_OFF;
  }

  /** The AclBindings that name the principal. */
  get bindings(): OwnedRule[] {
    return this.#bindingIndexes.flatMap(({ all }) => all);
  }

  may(need: RequiredRight, clientId: string): boolean {
    return this.decide(need, clientId).isAllowed;
  }

  decide(need: RequiredRight, clientId: string): Decision {
    const { whyClosed, onlyWrites } = this.rights;
    const { operation, resourceType, name } = need;
    const isTopic = resourceType === 'topic';
    // The gateway's own Kafka user may well have this right, so the broker would not refuse it.
    if (operation === 'clusterAction') return FOR_BROKERS;
    const closed = isTopic ? whyClosed(name, operation) : undefined;
    if (closed) return { isAllowed: false, reason: closed };
    if (
      onlyWrites &&
      !(isTopic && onlyWrites.includes(name) && (operation === 'write' || operation === 'describe'))
    )
      return BEYOND_API_KEY;
    if (this.exemption) return this.exemption;

    const decision = this.#decideByAcls(need, clientId);
    if (decision.isAllowed || !isTopic || operation !== 'create') return decision;
    // As in Kafka, the right to create on the cluster covers every topic.
    const onCluster = this.#decideByAcls(
      { operation, resourceType: 'cluster', name: CLUSTER_NAME },
      clientId,
    );
    return onCluster.isAllowed ? onCluster : decision;
  }

  /**
   * Whether the principal may have a producer id. The right to write to any topic is enough, since the id alone is of
   * no use, and each write is checked by itself.
   */
  mayWriteIdempotently(clientId: string): boolean {
    const { policies, onlyWrites, principal } = this.rights;
    if (
      onlyWrites ||
      this.exemption ||
      this.may({ operation: 'idempotentWrite', resourceType: 'cluster', name: CLUSTER_NAME }, clientId)
    )
      return true;
    const context = { topic: '', principal, clientId };
    const allowsWriting = (rule: OwnedRule): boolean =>
      rule.action === 'allow' &&
      covers(rule, { operation: 'write', resourceType: 'topic' }) &&
      (!rule.policy || rule.policy.readsTopic || conditionHolds(rule.policy, context) === true);
    return [...this.#bindingIndexes, indexAclPolicies(policies)].some(({ all }) => all.some(allowsWriting));
  }

  get #bindingIndexes(): readonly AclIndex[] {
    if (this.#ownIndexes) return this.#ownIndexes;
    const { principal, virtualCluster } = this.rights;
    const byPrincipal = indexBindings(virtualCluster.bindings);
    const own = new Set([
      'User:*',
      `User:${principal.name}`,
      ...principal.groups.map((group) => `Group:${group}`),
    ]);
    this.#ownIndexes = [...own].flatMap((name) => byPrincipal.get(name) ?? []);
    return this.#ownIndexes;
  }

  #decideByAcls(need: RequiredRight, clientId: string): Decision {
    let allowing: OwnedRule | undefined;
    for (const rule of this.#rulesAbout(need)) {
      if (
        !covers(rule, need) ||
        (allowing && rule.action === 'allow') ||
        !this.#applies(rule, need, clientId)
      )
        continue;
      if (rule.action === 'deny') return { isAllowed: false, reason: 'an ACL denies it', rule };
      allowing = rule;
    }
    return allowing ? { isAllowed: true, reason: 'an ACL allows it', rule: allowing } : NOT_ALLOWED;
  }

  /**
   * The rules about a resource. The policies' rules come first and the AclBindings' second, each in the order of
   * declaration.
   */
  #rulesAbout(need: RequiredRight): readonly OwnedRule[] {
    const last = this.#lastAsked;
    if (last?.need.name === need.name && last.need.resourceType === need.resourceType) return last.rules;
    const rules = indexAclPolicies(this.rights.policies).about(need);
    const ofBindings: OwnedRule[] = [];
    for (const index of this.#bindingIndexes) for (const rule of index.about(need)) ofBindings.push(rule);
    this.#lastAsked = { need, rules: rules.concat(ofBindings.sort((a, b) => a.position - b.position)) };
    return this.#lastAsked.rules;
  }

  /**
   * Whether the condition of a rule's policy holds. If the condition raises an error, a denial applies and an allowance
   * does not.
   */
  #applies({ policy, action }: OwnedRule, { resourceType, name }: RequiredRight, clientId: string): boolean {
    if (!policy) return true;
    const context = {
      topic: resourceType === 'topic' ? name : '',
      principal: this.rights.principal,
      clientId,
    };
    return conditionHolds(policy, context) ?? action === 'deny';
  }
}
