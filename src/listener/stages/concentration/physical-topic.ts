/**
 * Describes, creates and extends physical topics, and checks that a logical topic's settings fit its physical topic.
 */

import { setTimeout as sleep } from 'node:timers/promises';
import { ErrorCode } from '../../../kafka/error-codes.ts';
import { ConfigResource } from '../../../kafka/protocol/constants.ts';
import { Request } from '../../../kafka/protocol/message.ts';
import { errorCodesIn, type Problem } from '../../../kafka/protocol/refusal.ts';
import { describeSettings, describeTopics } from '../../../kafka/protocol/requests.ts';
import type { CleanupPolicy } from '../../../routing/logical-topic.ts';
import type { Next } from '../../next.ts';

export const CLEANUP = 'cleanup.policy';
const CLEANUP_VALUES: Readonly<Record<CleanupPolicy, string>> = {
  delete: 'delete',
  compact: 'compact',
  deleteCompact: 'compact,delete',
};
/** The settings that a logical topic can have for itself. The physical topic must keep at least as much. */
export const RETENTIONS = ['retention.ms', 'retention.bytes', 'delete.retention.ms', 'min.compaction.lag.ms'];
/**
 * These settings change how a broker lays records out, and not which records a consumer gets. So any value is accepted,
 * and has no effect.
 */
const ONLY_TUNES_STORAGE =
  /^(segment\..+|flush\..+|compression\..+|index\.interval\.bytes|preallocate|file\.delete\.delay\.ms|min\.cleanable\.dirty\.ratio)$/;

const TIMEOUT_MS = 5000;
const POLL_MS = 50;

export type Configs = Readonly<Record<string, string>>;

export interface PhysicalTopicShape {
  readonly partitions: number;
  readonly replicas: number;
  readonly configs: Configs;
}

/** What one logical topic needs of its physical topic. */
export interface Needs {
  readonly cleanupPolicy: CleanupPolicy;
  readonly partitions: number;
  readonly configs: Configs;
}

/** Parses a value of `cleanup.policy`. Returns undefined unless the value is delete, compact or both. */
export function cleanupPolicyOf(value = 'delete'): CleanupPolicy | undefined {
  const plain = [...new Set(value.split(',').map((each) => each.trim()))].sort().join();
  return (Object.keys(CLEANUP_VALUES) as CleanupPolicy[]).find((policy) => CLEANUP_VALUES[policy] === plain);
}

export function configsOf(list: readonly { name: string; value: string | null }[] | null): Configs {
  return Object.fromEntries(
    (list ?? []).flatMap(({ name, value }) => (value === null ? [] : [[name, value.trim()]])),
  );
}

export async function describePhysical(name: string, send: Next): Promise<PhysicalTopicShape | undefined> {
  const { body } = await send(describeTopics([name]));
  const partitions = body.topics[0]?.partitions ?? [];
  if (partitions.length === 0) return undefined;
  const [described] = (await send(describeSettings(ConfigResource.TOPIC, [name]))).body.results;
  if (!described || described.errorCode) return undefined;
  return {
    partitions: partitions.length,
    replicas: partitions[0]?.replicaNodes.length ?? 0,
    configs: configsOf(described.configs),
  };
}

/**
 * Creates or extends an `autoManaged` physical topic until it meets all of `needs`. The topic never loses partitions or
 * retention.
 */
export async function ensurePhysicalTopic(
  name: string,
  needs: readonly Needs[],
  send: Next,
): Promise<Problem | undefined> {
  const before = await describePhysical(name, send);
  const count = needs.reduce((most, { partitions }) => Math.max(most, partitions), 1);
  const configs = RETENTIONS.flatMap((setting) => {
    const values = [before, ...needs].flatMap((each) => each?.configs[setting] ?? []);
    const value = values.reduce<string | undefined>(
      (most, each) => (most === undefined || amountOf(each) > amountOf(most) ? each : most),
      undefined,
    );
    return value === undefined || value === before?.configs[setting] ? [] : { name: setting, value };
  });

  const cleanup = { name: CLEANUP, value: CLEANUP_VALUES[(needs[0] as Needs).cleanupPolicy] };
  const changes = before
    ? [
        count > before.partitions &&
          new Request('CreatePartitions', 1, {
            timeoutMs: TIMEOUT_MS,
            topics: [{ name, count, assignments: null }],
          }),
        configs.length > 0 &&
          new Request('IncrementalAlterConfigs', 0, {
            resources: [{ resourceType: ConfigResource.TOPIC, resourceName: name, configs }],
          }),
      ]
    : [
        new Request('CreateTopics', 4, {
          timeoutMs: TIMEOUT_MS,
          topics: [{ name, numPartitions: count, replicationFactor: -1, configs: [cleanup] }],
        }),
      ];
  const deadline = performance.now() + TIMEOUT_MS;
  for (const change of changes) {
    const [code] = change ? errorCodesIn((await send(change as Request)).body) : [];
    const wasOvertaken = code === ErrorCode.TOPIC_ALREADY_EXISTS || code === ErrorCode.INVALID_PARTITIONS;
    if (code && !wasOvertaken)
      return { code, message: 'the physical topic that would hold it cannot be created or extended' };
  }
  while (((await describePhysical(name, send))?.partitions ?? 0) < count && performance.now() < deadline)
    await sleep(POLL_MS);
  // A new topic begins with the broker's default retentions, which a logical topic can always go back to. A second pass
  // then raises the retentions that are too low.
  return before || performance.now() > deadline ? undefined : ensurePhysicalTopic(name, needs, send);
}

/**
 * Checks the settings that a client stated (`given`) against the physical topic. A retention may exceed that of an
 * `autoManaged` physical topic, which is then raised to meet it.
 */
export function problemWithConfigs(
  given: Configs,
  physical: PhysicalTopicShape | undefined,
  isAutoManaged: boolean,
): Problem | undefined {
  const invalid = (message: string): Problem => ({ code: ErrorCode.INVALID_CONFIG, message });
  for (const [setting, value] of Object.entries(given)) {
    const held = physical?.configs[setting];
    if (!RETENTIONS.includes(setting)) {
      if (setting !== CLEANUP && !ONLY_TUNES_STORAGE.test(setting) && physical && value !== held)
        return invalid(
          `a concentrated topic shares ${setting} with its physical topic${held === undefined ? '' : `, where it is ${held}`}`,
        );
    } else if (!/^(-1|\d{1,19})$/.test(value)) return invalid(`${setting} must be a number`);
    else if (!isAutoManaged && held !== undefined && amountOf(value) > amountOf(held))
      return invalid(
        `${setting} is more than the ${held} of the physical topic that holds this concentrated topic`,
      );
  }
  return undefined;
}

/** A negative retention means no limit. */
function amountOf(retention: string): number {
  return Number(retention) < 0 ? Number.POSITIVE_INFINITY : Number(retention);
}
