/** Requests that the gateway sends to a broker for its own needs. None of these requests changes anything. */

import type { Draft, RequestBody } from './api.ts';
import { Request } from './message.ts';

/** The first version that can ask for a topic without creating it. */
export const METADATA_BY_NAME = 4;
/**
 * The Metadata version for asking by topic id. Every broker that accepts topic ids in other requests accepts them in
 * this version.
 */
export const METADATA_BY_ID = 12;
/** The first version whose response tells which settings a new topic would have. */
const CREATE_TOPICS_WITH_CONFIGS = 5;
const TRIAL_TIMEOUT_MS = 30_000;

/** Builds a Metadata request. Null asks for all topics, and an empty list asks only for the brokers. */
export function describeTopics(
  names: readonly string[] | null,
  version = METADATA_BY_NAME,
): Request<'Metadata'> {
  return new Request('Metadata', version, {
    topics: names?.map((name) => ({ name })) ?? null,
    allowAutoTopicCreation: false,
  });
}

/** Asks for the given settings of each named resource, or for all settings if `settings` is null. */
export function describeSettings(
  resourceType: number,
  names: readonly string[],
  settings: readonly string[] | null = null,
): Request<'DescribeConfigs'> {
  const resources = names.map((resourceName) => ({
    resourceType,
    resourceName,
    configurationKeys: settings,
  }));
  return new Request('DescribeConfigs', 1, { resources });
}

/** Uses a version that gives no error for a group which does not exist. */
export function describeGroup(groupId: string): Request<'DescribeGroups'> {
  return new Request('DescribeGroups', 1, { groups: [groupId] });
}

/** A dry run of creating topics: the broker validates the names and settings, and reports its defaults. */
export function validateCreateTopics(
  topics: Draft<RequestBody<'CreateTopics'>['topics']>,
): Request<'CreateTopics'> {
  return new Request('CreateTopics', CREATE_TOPICS_WITH_CONFIGS, {
    validateOnly: true,
    timeoutMs: TRIAL_TIMEOUT_MS,
    topics,
  });
}
