import { ErrorCode } from '../../../kafka/error-codes.ts';
import type { Request } from '../../../kafka/protocol/message.ts';
import type { Problem } from '../../../kafka/protocol/refusal.ts';
import { validateCreateTopics } from '../../../kafka/protocol/requests.ts';
import { type Dimension, judgeShape, type TopicShape } from '../../../policy/requests/create-topic.ts';
import { conditionHolds, type RequestPolicy } from '../../../policy/requests/request-policy.ts';
import { pauseIfDue } from '../../../work/turns.ts';
import type { Next } from '../../next.ts';
import type { Session } from '../../stage.ts';

export const RETENTION = 'retention.ms';

export interface ShapeVerdict {
  readonly problem?: Problem;
  readonly overrides: TopicShape;
}

/** Holds the topics of one request to the `createTopic` policies. */
export class ShapeJudge {
  #defaults: Promise<TopicShape> | undefined;

  constructor(
    private readonly session: Session,
    private readonly request: Request,
    private readonly next: Next,
  ) {}

  /** The policies that apply to a topic. A policy whose condition cannot be evaluated applies too. */
  policiesFor(topic: string): RequestPolicy<'createTopic'>[] {
    const context = { topic, principal: this.session.principal, clientId: this.request.clientId ?? '' };
    return this.session.caller
      .policiesOn(topic)
      .createTopic.filter((policy) => conditionHolds(policy, context) ?? true);
  }

  /**
   * Judges the dimensions in `given`. For a dimension whose value is undefined, the broker's default is judged. No
   * policy can override the dimensions in `fixed`.
   */
  async judge(topic: string, given: TopicShape, fixed: readonly Dimension[] = []): Promise<ShapeVerdict> {
    await pauseIfDue();
    const policies = this.policiesFor(topic);
    const shape: TopicShape = {};
    for (const [dimension, value] of Object.entries(given) as [Dimension, number | undefined][]) {
      if (policies.some(({ config }) => config[dimension]))
        shape[dimension] = value ?? (await this.#brokerDefaults(topic))[dimension] ?? Number.NaN;
    }
    const { breaches, overrides } = judgeShape(shape, policies, fixed);
    for (const { policy, action, message: reason } of breaches)
      this.session.audit.record({
        type: 'policyOutcome',
        api: this.request.api,
        policy,
        action,
        topic,
        reason,
      });

    const blocks = breaches
      .filter(({ action }) => action === 'BLOCK')
      .map(({ policy, message }) => `${message} (policy ${policy})`);
    return {
      overrides,
      problem:
        blocks.length > 0 ? { code: ErrorCode.POLICY_VIOLATION, message: blocks.join('; ') } : undefined,
    };
  }

  /**
   * Learns the broker's defaults by having it validate a topic that is never created. That topic's name begins like the
   * real topic's, so that the ACLs of the gateway's own login allow it.
   */
  #brokerDefaults(topic: string): Promise<TopicShape> {
    const probe = {
      name: `${topic.slice(0, 200)}-eventproxy-defaults`,
      numPartitions: -1,
      replicationFactor: -1,
    };
    this.#defaults ??= this.next(validateCreateTopics([probe])).then(({ body }) => {
      const [result] = body.topics;
      if (!result || result.errorCode !== ErrorCode.NONE || result.numPartitions < 0) return {};
      const retention = result.configs?.find(({ name }) => name === RETENTION)?.value;
      return {
        numPartition: result.numPartitions,
        replicationFactor: result.replicationFactor,
        retentionMs: retentionOf(retention),
      };
    });
    return this.#defaults;
  }
}

/** Parses `retention.ms`. Any negative value means no limit, and a value that is not a whole number gives NaN. */
export function retentionOf(value: string | null | undefined): number | undefined {
  if (value === null || value === undefined) return undefined;
  const ms = /^\s*[+-]?\d+\s*$/.test(value) ? Number(value) : Number.NaN;
  return ms < 0 ? Number.POSITIVE_INFINITY : ms;
}
