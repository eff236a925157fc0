/** Copies the committed offsets of consumer groups from one cluster to another, as part of a topic's cut-over. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Address } from '../cluster-access.ts';
import { ErrorCode, errorName, KafkaError } from '../error-codes.ts';
import { Request } from '../protocol/message.ts';
import { errorCodesIn } from '../protocol/refusal.ts';
import { describeTopics } from '../protocol/requests.ts';
import type { CommittedOffset } from '../protocol/results.ts';
import type { TopicReader } from './topic-reader.ts';

const RETRY_MS = 100;
const ATTEMPTS = 50;
/** How long to wait for an open transaction that holds a group's offsets. */
const TRANSACTION_PATIENCE_MS = 10_000;
/** The first version that can tell of offsets which a transaction has yet to commit. */
const STABLE_OFFSET_FETCH = 7;

export class OpenTransactionError extends Error {}

export interface CopyRules {
  /** Returns true for an offset that is not the group's newest, and so must not be copied. */
  isFromEarlierStay(group: string, partition: number, offset: bigint): boolean;
  /** Runs before each group's offsets are written, and throws to stop the copying. */
  beforeEach(): Promise<void>;
}

/**
 * Copies every group's offsets for a topic to the target cluster. Returns the groups that were not copied because
 * they have members on the target, where only those members can commit.
 */
export async function copyGroupOffsets(
  topic: string,
  partitions: number,
  source: TopicReader,
  target: TopicReader,
  { isFromEarlierStay, beforeEach }: CopyRules,
): Promise<string[]> {
  const uncopied: string[] = [];
  const { brokers } = await source.ask(describeTopics([]));
  for (const broker of brokers) {
    for (const { groupId } of throwOnError(await source.ask(new Request('ListGroups', 2, {}), broker))
      .groups) {
      const all = await settledOffsets(groupId, topic, partitions, source, broker);
      const newest = all.filter(
        (each) => !isFromEarlierStay(groupId, each.partitionIndex, each.committedOffset),
      );
      if (newest.length === 0) continue;
      await beforeEach();
      if (!(await commit(groupId, topic, newest, target))) uncopied.push(groupId);
    }
  }
  return uncopied;
}

/** Waits for a transaction that holds offsets of the group, since its commit would make the copy out of date. */
async function settledOffsets(
  groupId: string,
  name: string,
  partitions: number,
  source: TopicReader,
  coordinator: Address,
): Promise<CommittedOffset[]> {
  const topics = [{ name, partitionIndexes: Array.from({ length: partitions }, (_, index) => index) }];
  for (const deadline = performance.now() + TRANSACTION_PATIENCE_MS; ; await sleep(RETRY_MS)) {
    const request = new Request('OffsetFetch', STABLE_OFFSET_FETCH, { groupId, topics, requireStable: true });
    const found = await source.ask(request, coordinator);
    if (!errorCodesIn(found).includes(ErrorCode.UNSTABLE_OFFSET_COMMIT))
      return throwOnError(found)
        .topics.flatMap((each) => each.partitions)
        .filter(({ committedOffset }) => committedOffset >= 0n);
    if (performance.now() > deadline)
      throw new OpenTransactionError(
        `a transaction that is still open holds offsets of the group "${groupId}"; try again when it has ended`,
      );
  }
}

/**
 * Commits offsets on the target, and returns false if the group has members there. Other errors are retried, because
 * a cluster's first group has to wait until the offsets topic exists.
 */
async function commit(
  groupId: string,
  name: string,
  committed: readonly CommittedOffset[],
  target: TopicReader,
): Promise<boolean> {
  const partitions = committed.map(({ partitionIndex, committedOffset, metadata }) => ({
    partitionIndex,
    committedOffset,
    committedMetadata: metadata,
  }));
  for (let attempt = 1; ; attempt++) {
    const coordinator = await target.ask(new Request('FindCoordinator', 2, { key: groupId }));
    const answer = coordinator.errorCode
      ? coordinator
      : await target.ask(
          new Request('OffsetCommit', 5, { groupId, topics: [{ name, partitions }] }),
          coordinator,
        );
    const codes = errorCodesIn(answer);
    if (codes.every((code) => code === ErrorCode.UNKNOWN_MEMBER_ID)) return codes.length === 0;
    if (attempt === ATTEMPTS) throwOnError(answer);
    await sleep(RETRY_MS);
  }
}

function throwOnError<Body>(body: Body): Body {
  const [code] = errorCodesIn(body);
  if (code) throw new KafkaError(`the groups' offsets cannot be copied: ${errorName(code)}`);
  return body;
}
