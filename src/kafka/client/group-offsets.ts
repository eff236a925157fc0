import { setTimeout as sleep } from 'node:timers/promises';
import { ErrorCode, errorName, KafkaError } from '../error-codes.ts';
import { Request } from '../protocol/message.ts';
import { errorCodesIn } from '../protocol/refusal.ts';
import { describeTopics } from '../protocol/requests.ts';
import type { CommittedOffset } from '../protocol/results.ts';
import type { TopicReader } from './topic-reader.ts';

const RETRY_MS = 100;
const ATTEMPTS = 50;

/** Gives every group's offsets in a topic to another cluster. A group that has members there is left as it is. */
export async function copyGroupOffsets(
  topic: string,
  partitions: number,
  source: TopicReader,
  target: TopicReader,
): Promise<void> {
  const topics = [{ name: topic, partitionIndexes: Array.from({ length: partitions }, (_, index) => index) }];
  const { brokers } = await source.ask(describeTopics([]));
  for (const broker of brokers) {
    for (const { groupId } of checked(await source.ask(new Request('ListGroups', 2, {}), broker)).groups) {
      const found = checked(await source.ask(new Request('OffsetFetch', 5, { groupId, topics }), broker));
      const committed = found.topics
        .flatMap((each) => each.partitions)
        .filter(({ committedOffset }) => committedOffset >= 0n);
      if (committed.length > 0) await commit(groupId, topic, committed, target);
    }
  }
}

/** A cluster's first group has to wait for the topic that holds the offsets. */
async function commit(
  groupId: string,
  name: string,
  committed: readonly CommittedOffset[],
  target: TopicReader,
): Promise<void> {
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
    if (errorCodesIn(answer).every((code) => code === ErrorCode.UNKNOWN_MEMBER_ID)) return;
    if (attempt === ATTEMPTS) checked(answer);
    await sleep(RETRY_MS);
  }
}

function checked<Body>(body: Body): Body {
  const [code] = errorCodesIn(body);
  if (code) throw new KafkaError(`the groups' offsets cannot be copied: ${errorName(code)}`);
  return body;
}
