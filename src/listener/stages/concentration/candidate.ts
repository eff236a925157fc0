/** Decides whether a topic that a client wants to create can be a logical topic, and works out its spec. */

import { ErrorCode } from '../../../kafka/error-codes.ts';
import type { RequestBody, ResponseBody } from '../../../kafka/protocol/api.ts';
import type { Problem } from '../../../kafka/protocol/refusal.ts';
import type { ConcentrationRule, LogicalSpec } from '../../../routing/logical-topic.ts';
import {
  CLEANUP,
  type Configs,
  cleanupPolicyOf,
  configsOf,
  type Needs,
  type PhysicalTopicShape,
  problemWithConfigs,
  RETENTIONS,
} from './physical-topic.ts';

export const MAX_PARTITIONS = 10_000;
export const NO_ASSIGNMENTS: Problem = {
  code: ErrorCode.INVALID_REPLICA_ASSIGNMENT,
  message: 'a concentrated topic has the replicas of its physical topic',
};

export type TopicToCreate = RequestBody<'CreateTopics'>['topics'][number];

/**
 * A requested topic that the broker and the ConcentrationRule accept. It has yet to be checked against its physical
 * topic.
 */
export interface Candidate extends Needs {
  readonly wanted: TopicToCreate;
  readonly rule: ConcentrationRule;
  readonly physicalTopic: string;
  /** The settings that the client stated. `configs` has the broker's defaults too. */
  readonly given: Configs;
}

/** `checked` is the broker's answer when it was asked to validate the topic. */
export function candidateOf(
  wanted: TopicToCreate,
  checked: ResponseBody<'CreateTopics'>['topics'][number] | undefined,
  rule: ConcentrationRule,
): Candidate | Problem {
  if (!checked || checked.errorCode)
    return {
      code: checked?.errorCode ?? ErrorCode.UNKNOWN_SERVER_ERROR,
      message: checked?.errorMessage ?? undefined,
    };
  if (wanted.assignments.length > 0) return NO_ASSIGNMENTS;
  const partitions = Math.max(wanted.numPartitions, checked.numPartitions);
  if (partitions > MAX_PARTITIONS)
    return {
      code: ErrorCode.INVALID_PARTITIONS,
      message: `a concentrated topic has at most ${MAX_PARTITIONS} partitions`,
    };

  const given = configsOf(wanted.configs);
  const cleanupPolicy = cleanupPolicyOf(given[CLEANUP]);
  const physicalTopic = cleanupPolicy && rule.physicalTopics[cleanupPolicy];
  if (!cleanupPolicy || !physicalTopic)
    return {
      code: ErrorCode.INVALID_CONFIG,
      message: `the ConcentrationRule "${rule.name}" has no physical topic for this ${CLEANUP}`,
    };
  return {
    wanted,
    rule,
    cleanupPolicy,
    physicalTopic,
    partitions,
    given,
    configs: configsOf(checked.configs),
  };
}

export function problemWithPhysical(
  { wanted, rule, cleanupPolicy, given }: Candidate,
  physical: PhysicalTopicShape | undefined,
  mustExist = !rule.autoManaged,
): Problem | undefined {
  const owner = `the ConcentrationRule "${rule.name}"`;
  if (!physical && mustExist)
    return { code: ErrorCode.INVALID_CONFIG, message: `the physical topic of ${owner} does not exist` };
  if (physical && cleanupPolicyOf(physical.configs[CLEANUP]) !== cleanupPolicy)
    return {
      code: ErrorCode.INVALID_CONFIG,
      message: `the physical topic of ${owner} has another ${CLEANUP} than the rule says`,
    };
  if (physical && wanted.replicationFactor > physical.replicas)
    return {
      code: ErrorCode.INVALID_REPLICATION_FACTOR,
      message: `the physical topic of ${owner} has only ${physical.replicas} replicas`,
    };
  return problemWithConfigs(given, physical, rule.autoManaged);
}

export function specOf(
  { rule, cleanupPolicy, physicalTopic, partitions, given }: Candidate,
  incarnation: number,
  topicId: string,
  physical: PhysicalTopicShape,
): LogicalSpec {
  return {
    incarnation,
    physicalTopic,
    partitions: placePartitions(topicId, 0, partitions, physical),
    cleanupPolicy,
    autoManaged: rule.autoManaged,
    // Compaction takes records out of the middle, which another instance could then never count.
    offsetCorrectness: rule.offsetCorrectness && cleanupPolicy === 'delete',
    configs: ownSettings(given),
  };
}

/**
 * Picks a physical partition for each logical partition from `first` up to `count`, round-robin. The starting point
 * comes from the topic's id, which spreads small topics over the physical partitions.
 */
export function placePartitions(
  topicId: string,
  first: number,
  count: number,
  physical: PhysicalTopicShape,
): number[] {
  const start = Buffer.from(topicId, 'base64url').readUInt32BE();
  return Array.from({ length: count - first }, (_, step) => (start + first + step) % physical.partitions);
}

export function ownSettings(given: Configs): Configs {
  return Object.fromEntries(Object.entries(given).filter(([setting]) => RETENTIONS.includes(setting)));
}
