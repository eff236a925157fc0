/** A topic that lives inside a physical one. docs/reference/compatibility.md describes the stored forms. */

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

/** How many times a topic of its name has been created. A deleted one leaves only this. */
const incarnation = z.int().min(1);

const liveSpec = z.strictObject({
  incarnation,
  physicalTopic: topicName,
  /** The physical partition of each of its own. */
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
  /** In that virtual cluster. */
  readonly name: string;
  readonly id: string;
  readonly spec: LogicalSpec;
}

/** By their names with their prefixes. */
export type LogicalTopics = Pick<ReadonlyMap<string, LogicalTopic>, 'get' | 'has'> &
  Iterable<[string, LogicalTopic]>;

/** The logical topics of one cluster. */
export interface Concentration {
  readonly topics: LogicalTopics;
  /** Those that hold logical topics, or are going to. */
  readonly physicalTopics: ReadonlySet<string>;
}

/** Two instances that create one topic at the same moment thus agree on whose records are its own. */
export function logicalTopicId(vCluster: string, name: string, incarnationNumber: number): string {
  return idFrom(vCluster, name, incarnationNumber);
}

/** A lane is one logical partition. This is the label on each of its records. */
export function laneOf({ id, spec }: LogicalTopic, partition: number): string {
  return `${id}/${partition}${spec.offsetCorrectness ? DENSE_MARK : ''}`;
}

export function isDenseLane(lane: string): boolean {
  return lane.endsWith(DENSE_MARK);
}

export function topicIdOfLane(lane: string): string {
  return lane.slice(0, lane.indexOf('/'));
}

/** Returns what turns a record of a lane into one of the physical topic. */
export function wrapperFor(
  topic: LogicalTopic,
  partition: number,
): <Each extends KafkaRecord>(record: Each) => Each {
  const label = { key: LANE_HEADER, value: Buffer.from(laneOf(topic, partition)) };
  const isCompacted = topic.spec.cleanupPolicy !== 'delete';
  const keyPrefix = Buffer.from(`${label.value}:`);
  return (record) => ({
    ...record,
    key: isCompacted && record.key ? Buffer.concat([keyPrefix, record.key]) : record.key,
    headers: [...record.headers, label],
  });
}

/** Only the last header counts, which is the gateway's whatever the client sent. */
export function laneIn({ headers }: StoredRecord): string | undefined {
  const last = headers.at(-1);
  return last?.key === LANE_HEADER ? last.value?.toString('latin1') : undefined;
}

export function unwrap({ spec }: LogicalTopic, lane: string, record: StoredRecord): StoredRecord {
  const key = spec.cleanupPolicy === 'delete' ? record.key : (record.key?.subarray(lane.length + 1) ?? null);
  return { ...record, key, headers: record.headers.slice(0, -1) };
}
