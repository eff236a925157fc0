/** The records of the offsets topic. docs/reference/compatibility.md describes the format. */
import { z } from 'zod';
import type { Entries } from '../../../../kafka/compacted-topic.ts';
import { KafkaError } from '../../../../kafka/error-codes.ts';
import type { Checkpoint } from './checkpoint.ts';

const version = z.literal(1);
const physicalId = z.string().optional();
const commitRecord = z.object({
  version,
  offset: z.string().regex(/^-?\d+$/),
  metadata: z.string().nullable(),
  physicalId,
  physicalOffset: z.number().optional(),
});
const checkpointRecord = z.object({
  version,
  offset: z.number(),
  counts: z.record(z.string(), z.number()),
  physicalId,
});
const commitKey = z.tuple([z.literal('commit'), z.string(), z.string(), z.int()]);

/** Names one group's offset in one partition of a logical topic. */
export interface CommitKey {
  readonly group: string;
  readonly topicId: string;
  readonly partition: number;
}

export interface Commit extends CommitKey {
  readonly offset: bigint;
  readonly metadata: string | null;
  /** The id that the physical topic had at the time of the commit. */
  readonly physicalId?: string;
  /** The physical offset that a dense `offset` stands for. This makes the commit a checkpoint of its lane. */
  readonly physicalOffset?: number;
}

export function keyOfCommit({ group, topicId, partition }: CommitKey): string {
  return JSON.stringify(['commit', group, topicId, partition]);
}

/** The keys of one group's commits, or of all groups'. */
export function commitKeysIn(entries: Entries, group?: string): CommitKey[] {
  const start = `${JSON.stringify(group === undefined ? ['commit'] : ['commit', group]).slice(0, -1)},`;
  return [...entries.keys()].flatMap((key) => {
    const fields = key.startsWith(start) ? parse(commitKey, key) : undefined;
    return fields ? { group: fields[1], topicId: fields[2], partition: fields[3] } : [];
  });
}

/** Reads a group's commit. Undefined if there is no such commit, or if this release cannot read the record. */
export function readCommit(entries: Entries, key: CommitKey): Commit | undefined {
  const fields = parse(commitRecord, entries.get(keyOfCommit(key)));
  return fields && { ...key, ...fields, offset: BigInt(fields.offset) };
}

export function toCommitRecord({ offset, metadata, physicalId, physicalOffset }: Commit): Buffer {
  return toRecord({ offset: String(offset), metadata, physicalId, physicalOffset });
}

/** Part 0 has no number in its key, since older releases keep the whole checkpoint under that key. */
export function keyOfCheckpoint(physicalTopic: string, partition: number, part: number): string {
  return JSON.stringify(['checkpoint', physicalTopic, partition, ...(part > 0 ? [part] : [])]);
}

export function readCheckpointParts(
  entries: Entries,
  physicalTopic: string,
  partition: number,
): Checkpoint[] {
  const parts: Checkpoint[] = [];
  for (;;) {
    const key = keyOfCheckpoint(physicalTopic, partition, parts.length);
    if (!entries.has(key)) return parts;
    parts.push(parse(checkpointRecord, entries.get(key)) ?? unreadable(key));
  }
}

export function toRecord(fields: object): Buffer {
  return Buffer.from(JSON.stringify({ version: 1, ...fields }));
}

export function unreadable(key: string): never {
  throw new KafkaError(`the offsets topic's record ${key} is not one that this version can read`);
}

function parse<Fields>(schema: z.ZodType<Fields>, json: Buffer | string | undefined): Fields | undefined {
  try {
    return json === undefined ? undefined : schema.parse(JSON.parse(json.toString()));
  } catch {
    return undefined;
  }
}
