/** Questions that the gateway puts to a broker for itself. None of them changes anything. */

import type { Draft, RequestBody } from './api.ts';
import { Request } from './message.ts';

/** The first version that can ask for a topic without creating it. */
export const METADATA_BY_NAME = 4;
/** Every broker that takes topic ids in other requests takes them in this. */
export const METADATA_BY_ID = 12;
/** The first version that tells what a topic would be like. */
const CREATE_TOPICS_WITH_CONFIGS = 5;
const TRIAL_TIMEOUT_MS = 30_000;

/** Null asks for all topics, and an empty list only for the brokers. */
export function describeTopics(
  names: readonly string[] | null,
  version = METADATA_BY_NAME,
): Request<'Metadata'> {
  return new Request('Metadata', version, {
    topics: names?.map((name) => ({ name })) ?? null,
    allowAutoTopicCreation: false,
  });
}

/** Without `settings`, all of them. */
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

/** In a version that gives no error for a group which does not exist. */
export function describeGroup(groupId: string): Request<'DescribeGroups'> {
  return new Request('DescribeGroups', 1, { groups: [groupId] });
}

/** The broker judges the names and settings, and tells its defaults. */
export function tryCreating(topics: Draft<RequestBody<'CreateTopics'>['topics']>): Request<'CreateTopics'> {
  return new Request('CreateTopics', CREATE_TOPICS_WITH_CONFIGS, {
    validateOnly: true,
    timeoutMs: TRIAL_TIMEOUT_MS,
    topics,
  });
}
