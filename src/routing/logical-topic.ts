/**
 * A logical topic is stored inside a physical topic, which it shares with other logical topics. Each of its partitions
 * is called a lane, and a header on every stored record names the record's lane. docs/reference/compatibility.md
 * describes the stored forms.
 */

import { z } from 'zod';
import { idFrom } from '../kafka/protocol/primitives.ts';
import type { KafkaRecord, StoredRecord } from '../kafka/records/record.ts';
import { topicName } from '../policy/field-types.ts';
import type { Pattern } from '../validation/patterns/pattern.ts';

const LANE_HEADER = 'eventproxy-lane';
const DENSE_MARK = '+';

const CLEANUP_POLICIES = ['delete', 'compact', 'deleteCompact'] as const;
export type CleanupPolicy = (typeof CLEANUP_POLICIES)[number];

export interface ConcentrationRule {
  readonly name: string;
  readonly pattern: Pattern;
  readonly physicalTopics: Readonly<Partial<Record<CleanupPolicy, string>>>;
  readonly autoManaged: boolean;
  readonly offsetCorrectness: boolean;
}

/** How many times a topic of this name has been created. This number is all that remains of a deleted topic. */
const incarnation = z.int().min(1);

const liveSpec = z.strictObject({
  incarnation,
  physicalTopic: topicName,
  /** For each logical partition, the physical partition that stores it. */
  partitions: z.array(z.int().min(0)).min(1),
  cleanupPolicy: z.enum(CLEANUP_POLICIES),
  autoManaged: z.boolean(),
  offsetCorrectness: z.boolean(),
  configs: z.record(z.string(), z.string()),
});

export const logicalTopicSpec = z.union([
  liveSpec,
  z.strictObject({ incarnation, isDeleted: z.literal(true) }),
]);
export type StoredSpec = z.infer<typeof logicalTopicSpec>;
export type LogicalSpec = z.infer<typeof liveSpec>;

export interface LogicalTopic {
  readonly vCluster: string;
  /** The topic's name in its virtual cluster, without the prefix. */
  readonly name: string;
  readonly id: string;
  readonly spec: LogicalSpec;
}

/** Logical topics by name. The names include the virtual cluster's prefix. */
export type LogicalTopics = Pick<ReadonlyMap<string, LogicalTopic>, 'get' | 'has'> &
  Iterable<[string, LogicalTopic]>;

/** The logical topics of one cluster. */
export interface Concentration {
  readonly topics: LogicalTopics;
  /** The physical topics that hold logical topics, or are going to. */
  readonly physicalTopics: ReadonlySet<string>;
}

/**
 * The id is derived and not random, so two instances that create the same topic at the same moment agree on which
 * records belong to it.
 */
export function logicalTopicId(vCluster: string, name: string, incarnationNumber: number): string {
  return idFrom(vCluster, name, incarnationNumber);
}

/** The label of a lane (one logical partition), which each of the lane's records carries in a header. */
export function laneLabelFor({ id, spec }: LogicalTopic, partition: number): string {
  return `${id}/${partition}${spec.offsetCorrectness ? DENSE_MARK : ''}`;
}

/**
 * Whether the lane's topic has `offsetCorrectness`, so that clients see consecutive offsets and not the physical ones.
 */
export function isDenseLane(lane: string): boolean {
  return lane.endsWith(DENSE_MARK);
}

export function topicIdOfLane(lane: string): string {
  return lane.slice(0, lane.indexOf('/'));
}

/**
 * Returns a function that prepares a lane's record for the physical topic, by adding the lane's header. In a compacted
 * topic the key is prefixed too, so that equal keys in different lanes do not replace each other.
 */
export function wrapperFor(
  topic: LogicalTopic,
  partition: number,
): <Each extends KafkaRecord>(record: Each) => Each {
  const label = { key: LANE_HEADER, value: Buffer.from(laneLabelFor(topic, partition)) };
  const isCompacted = topic.spec.cleanupPolicy !== 'delete';
  const keyPrefix = Buffer.from(`${label.value}:`);
  return (record) => ({
    ...record,
    key: isCompacted && record.key ? Buffer.concat([keyPrefix, record.key]) : record.key,
    headers: [...record.headers, label],
  });
}

/**
 * Reads a stored record's lane. Only the last header counts: the gateway appends that header, so a client cannot forge
 * it.
 */
export function readLaneLabel({ headers }: StoredRecord): string | undefined {
  const last = headers.at(-1);
  return last?.key === LANE_HEADER ? last.value?.toString('latin1') : undefined;
}

/** Undoes `wrapperFor`, to give the record as its producer sent it. */
export function unwrap({ spec }: LogicalTopic, lane: string, record: StoredRecord): StoredRecord {
  const key = spec.cleanupPolicy === 'delete' ? record.key : (record.key?.subarray(lane.length + 1) ?? null);
  return { ...record, key, headers: record.headers.slice(0, -1) };
}
