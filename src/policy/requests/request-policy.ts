import type { z } from 'zod';
import { type Condition, holdsWithoutRecord } from '../condition.ts';
import type { TopicPattern } from '../field-types.ts';
import type { PolicyContext, Source } from '../policy.ts';
import { aclConfig } from './acl.ts';
import { createTopicConfig } from './create-topic.ts';

/** The policy types that judge requests, not records, with their `config`. */
export const REQUEST_POLICY_TYPES = { acl: aclConfig, createTopic: createTopicConfig };

export type RequestPolicyType = keyof typeof REQUEST_POLICY_TYPES;

export interface RequestPolicy<Type extends RequestPolicyType = RequestPolicyType> {
  readonly name: string;
  readonly type: Type;
  readonly config: z.infer<(typeof REQUEST_POLICY_TYPES)[Type]>;
  readonly source: Source;
  readonly priority: number;
  readonly topic?: TopicPattern;
  readonly condition?: Condition;
  /** Whether the policy's condition reads the topic's name. */
  readonly readsTopic: boolean;
  /** The name that the policy knows the topic by, where the caller used another one. */
  readonly seenTopic?: string;
}

/**
 * Evaluates a policy's condition. Undefined if the condition fails with an error, in which case the caller has to
 * choose the safe side.
 */
export function conditionHolds(
  { condition, seenTopic }: RequestPolicy,
  context: PolicyContext,
): boolean | undefined {
  try {
    return !condition || holdsWithoutRecord({ ...context, topic: seenTopic ?? context.topic }, condition);
  } catch {
    return undefined;
  }
}
