/**
 * `policy/` has the policy types and the engine that runs them. A chain is the list of policies that bind one topic,
 * which `access/` works out. The engine runs a record through a chain and returns a ruling, and `intake/` or the listener acts on that
 * ruling.
 *
 * `types/` has the policies on records, `requests/` the ACL and createTopic policies, and `cel/` the language of
 * conditions.
 */

import type { Eventually } from '../validation/eventually.ts';
import { excerptOf, type Failure, failure } from '../validation/failure.ts';
import { runBounded } from '../validation/patterns/watchdog.ts';
import { CONTENT_VARIABLE, type Condition } from './condition.ts';
import type { TopicPattern } from './field-types.ts';
import type { Judge, OwnVerdict, Phase, PolicyContext, PolicyRecord, Source } from './policy.ts';

export interface Policy {
  readonly name: string;
  readonly judge: Judge<Eventually<OwnVerdict>>;
  readonly condition?: Condition;
  /** The name that the policy knows the topic by, where the caller used another one. */
  readonly seenTopic?: string;
  /** The nested policies. They run in order, on the records that this policy passed. */
  readonly nested: readonly Policy[];
}

export interface TopLevelPolicy extends Policy {
  /** Without a pattern, the policy applies to every topic. */
  readonly topic?: TopicPattern;
  readonly phase: Phase;
  readonly priority: number;
}

/** The topics that a policy, or one nested in it, can send a record to, and the headers that only it may set. */
export interface PolicyReach {
  readonly routes: readonly string[];
  /** The same topics, in one list for each route. A record that takes a route is stored in all of its topics. */
  readonly routeLists: readonly (readonly string[])[];
  readonly copies: readonly string[];
  readonly errorTopics: readonly string[];
  readonly ownHeaders: readonly string[];
  /** The variables that the policy and its nested policies read, through their types or their conditions. */
  readonly reads: readonly string[];
}

/** A policy on records, as the configuration declares it. */
export interface LoadedPolicy extends TopLevelPolicy, PolicyReach {
  readonly type: string;
  readonly source: Source;
  /** Whether the policy's condition, or the condition of a policy nested in it, reads the topic's name. */
  readonly readsTopic: boolean;
}

export interface Finding {
  readonly policy: string;
  readonly failure: Failure;
  readonly errorTopic?: string;
}

/** What a chain of policies decided about a record. The caller acts on the decision. */
export interface Ruling {
  /** If set, the record must not be stored, or not be delivered. */
  readonly rejection?: Finding;
  readonly flags: readonly Finding[];
  /** The topics of the first `route` policy that applied. */
  readonly route?: readonly string[];
  /** The topics of every `copy` policy that applied. */
  readonly copies?: readonly string[];
}

export const PASSED: Ruling = { flags: [] };

/** The variables that a policy's condition names, and those of the policies nested in it. */
export function variablesOf({
  condition,
  nested = [],
}: Partial<Pick<Policy, 'condition' | 'nested'>>): Set<string> {
  return new Set([...(condition?.variables ?? []), ...nested.flatMap((policy) => [...variablesOf(policy)])]);
}

export function parsesValues(chain: readonly PolicyReach[]): boolean {
  return chain.some(({ reads }) => reads.includes(CONTENT_VARIABLE));
}

/**
 * Runs a record through a chain, and stops at the first rejection. A policy that throws rejects the record.
 *
 * The ruling is a promise only if a policy has to ask elsewhere, such as a schema registry. That promise rejects with
 * an UndecidedError if there is no answer.
 */
export function runChain(
  chain: readonly Policy[],
  record: PolicyRecord,
  context: PolicyContext,
  soFar: Ruling = PASSED,
): Eventually<Ruling> {
  let ruling = soFar;
  for (let at = 0; at < chain.length && !ruling.rejection; at++) {
    const next = runPolicy(chain[at] as Policy, record, context, ruling);
    if (next instanceof Promise) return resume(next, chain.slice(at + 1), record, context);
    ruling = next;
  }
  return ruling;
}

async function resume(
  pending: Promise<Ruling>,
  rest: readonly Policy[],
  record: PolicyRecord,
  context: PolicyContext,
): Promise<Ruling> {
  return runChain(rest, record, context, await pending);
}

function runPolicy(
  policy: Policy,
  record: PolicyRecord,
  given: PolicyContext,
  ruling: Ruling,
): Eventually<Ruling> {
  const context = policy.seenTopic ? { ...given, topic: policy.seenTopic } : given;
  const verdict = apply(policy, record, context);
  if (verdict === undefined) return ruling;
  return verdict instanceof Promise
    ? verdict.then((late) => follow(late, policy, record, context, ruling))
    : follow(verdict, policy, record, context, ruling);
}

function follow(
  verdict: OwnVerdict,
  policy: Policy,
  record: PolicyRecord,
  context: PolicyContext,
  ruling: Ruling,
): Eventually<Ruling> {
  if (verdict.kind === 'reject' || verdict.kind === 'flag') {
    const finding = { policy: policy.name, failure: verdict.failure, errorTopic: verdict.errorTopic };
    return verdict.kind === 'reject'
      ? { ...ruling, rejection: finding }
      : { ...ruling, flags: [...ruling.flags, finding] };
  }
  if (verdict.kind === 'copy')
    return runChain(policy.nested, record, context, {
      ...ruling,
      copies: [...(ruling.copies ?? []), ...verdict.topics],
    });
  const routed = verdict.kind === 'route' && !ruling.route ? { ...ruling, route: verdict.topics } : ruling;
  return runChain(policy.nested, record, context, routed);
}

/** Runs one policy on a record. Undefined if the policy's condition does not hold for the record. */
function apply(
  policy: Policy,
  record: PolicyRecord,
  context: PolicyContext,
): Eventually<OwnVerdict> | undefined {
  try {
    if (policy.condition && !runBounded(policy.condition, { record, context })) return undefined;
    return policy.judge(record, context);
  } catch (error) {
    const notification = `the policy ${policy.name} could not be applied: ${excerptOf(error)}`;
    const detail = { notification, params: { policy: policy.name } };
    return { kind: 'reject', failure: failure('policyError', 'a policy could not be applied to it', detail) };
  }
}
