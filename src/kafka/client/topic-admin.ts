/** Creates topics, and reads their settings. */
import { ErrorCode, errorName, isTransient } from '../error-codes.ts';
import { ConfigResource, SettingSource } from '../protocol/constants.ts';
import type { Connection } from './connection.ts';

const BROKER_DEFAULT = -1;
const CREATE_TIMEOUT_MS = 1000;

export interface TopicSpec {
  readonly name: string;
  /** The partition count, used only if the topic has to be created. If it is absent, the broker's default applies. */
  readonly partitions?: number;
  /** The topic's settings, also used only if the topic has to be created. */
  readonly configs?: Readonly<Record<string, string>>;
  /** If true, the gateway does not create the topic when it is missing, but waits for it to appear. */
  readonly isCreatedElsewhere?: boolean;
}

export interface CreationResult {
  readonly topic: string;
  readonly wasCreated: boolean;
  /** Why the broker will not create the topic. It is set only if asking again cannot help. */
  readonly refusal?: string;
}

export async function createTopics(
  controller: Connection,
  topics: readonly TopicSpec[],
): Promise<CreationResult[]> {
  if (!controller.offers('CreateTopics'))
    return topics.map(({ name }) => ({
      topic: name,
      wasCreated: false,
      refusal: 'the broker does not offer CreateTopics',
    }));
  const { topicErrors } = await controller.call('CreateTopics', {
    timeout: CREATE_TIMEOUT_MS,
    topics: topics.map(({ name, partitions, configs = {} }) => ({
      topic: name,
      numPartitions: partitions ?? BROKER_DEFAULT,
      replicationFactor: BROKER_DEFAULT,
      configEntries: Object.entries(configs).map(([name, value]) => ({ name, value })),
    })),
  });
  return topicErrors.map(({ topic, errorCode, errorMessage }) => {
    const wasCreated = errorCode === ErrorCode.NONE;
    const mayAppear = wasCreated || errorCode === ErrorCode.TOPIC_ALREADY_EXISTS || isTransient(errorCode);
    return {
      topic,
      wasCreated,
      refusal: mayAppear ? undefined : `${errorName(errorCode)} ${errorMessage ?? ''}`.trim(),
    };
  });
}

/** Reads one setting of each topic. A topic whose configuration the broker does not show is left out. */
export async function readTopicSetting(
  connection: Connection,
  topics: readonly string[],
  setting: string,
): Promise<Map<string, string>> {
  if (!connection.offers('DescribeConfigs')) return new Map();
  const { resources } = await connection.call('DescribeConfigs', {
    resources: topics.map((name) => ({ type: ConfigResource.TOPIC, name, configNames: [setting] })),
  });
  return new Map(
    resources.flatMap(({ resourceName, configEntries: [entry] }) =>
      entry ? [[resourceName, entry.configValue]] : [],
    ),
  );
}

export async function readSizeLimits(
  connection: Connection,
  topics: readonly string[],
): Promise<Map<string, number>> {
  const limits = await readTopicSetting(connection, topics, 'max.message.bytes');
  return new Map([...limits].map(([topic, limit]) => [topic, Number(limit)]));
}

/** The settings that were set on the topic itself, without those that it inherits from the broker. */
export async function readOwnConfigs(connection: Connection, name: string): Promise<Record<string, string>> {
  const { resources } = await connection.call('DescribeConfigs', {
    resources: [{ type: ConfigResource.TOPIC, name }],
  });
  const own =
    resources[0]?.configEntries.filter(({ configSource }) => configSource === SettingSource.TOPIC) ?? [];
  return Object.fromEntries(own.map(({ configName, configValue }) => [configName, configValue]));
}
