/** Finds topics by their ids, among the topics that the client can list. */

import { LRUCache } from 'lru-cache';
import { ErrorCode } from '../../../kafka/error-codes.ts';
import type { Request, Response } from '../../../kafka/protocol/message.ts';
import { withItems } from '../../../kafka/protocol/parts.ts';
import { NO_ID } from '../../../kafka/protocol/primitives.ts';
import { refuse } from '../../../kafka/protocol/refusal.ts';
import { describeTopics, METADATA_BY_ID, METADATA_BY_NAME } from '../../../kafka/protocol/requests.ts';
import type { Next } from '../../next.ts';
import type { Resolution, TopicDirectory } from '../../upstream/topic-directory.ts';

/**
 * The name that each topic id had last, for any client. These are only guesses, which are checked before use. They
 * spare each new snapshot a listing of every topic.
 */
const lastNames = new LRUCache<string, string>({ maxSize: 100_000, sizeCalculation: () => 1 });

export async function metadata(request: Request<'Metadata'>, next: Next): Promise<Response<'Metadata'>> {
  const { version, body } = request;
  const ids = new Set(body.topics?.flatMap(({ topicId }) => (topicId === NO_ID ? [] : topicId)));
  const asBefore = ids.size > 0 && (await underLastNames(request, ids, next));
  if (asBefore) return asBefore;
  const isListing = ids.size > 0 || (version === 0 && body.topics?.length === 0);
  const topics = isListing
    ? null
    : (body.topics?.map((topic) => ({ ...topic, name: topic.name ?? '' })) ?? null);
  const response = (
    await next(request.with({ topics }).inVersion(Math.max(version, METADATA_BY_NAME)))
  ).inVersion(version);
  if (ids.size === 0) return response;

  const found = response.body.topics.filter(({ topicId }) => ids.delete(topicId));
  for (const { topicId, name } of found) if (name) lastNames.set(topicId, name);
  const missing = withItems(
    request,
    [...ids].map((topicId) => ({ topicId, name: null })),
  );
  return response.with({
    topics: [...found, ...refuse(missing, { code: ErrorCode.UNKNOWN_TOPIC_ID }).body.topics],
  });
}

/**
 * Asks for the topics under their last known names. Returns undefined unless, for this client, each id still belongs to
 * that name.
 */
async function underLastNames(
  request: Request<'Metadata'>,
  ids: ReadonlySet<string>,
  next: Next,
): Promise<Response<'Metadata'> | undefined> {
  const names = [...ids].flatMap((topicId) => lastNames.get(topicId) ?? []);
  if (names.length < ids.size) return undefined;
  const response = await next(
    request.with({ topics: names.map((name) => ({ name, topicId: NO_ID })), allowAutoTopicCreation: false }),
  );
  const found = new Set(
    response.body.topics.flatMap(({ errorCode, topicId }) => (errorCode || !ids.has(topicId) ? [] : topicId)),
  );
  return found.size === ids.size && response.body.topics.length === ids.size ? response : undefined;
}

/**
 * Answers DescribeTopicPartitions from a Metadata request, since the broker would order its pages by the physical
 * names. Metadata has no eligible leader replicas, so those lists are empty.
 */
export async function describeInPages(
  request: Request<'DescribeTopicPartitions'>,
  next: Next,
): Promise<Response<'DescribeTopicPartitions'>> {
  const { topics: asked, cursor, responsePartitionLimit } = request.body;
  const question = describeTopics(asked.length > 0 ? asked.map(({ name }) => name) : null, METADATA_BY_ID);
  const { body } = await next(question.with({ includeTopicAuthorizedOperations: true }));
  const sorted = body.topics
    .filter(({ name }) => String(name) >= (cursor?.topicName ?? ''))
    .sort((a, b) => (String(a.name) < String(b.name) ? -1 : 1));
  const topics = [];
  let room = Math.max(1, responsePartitionLimit);
  for (const topic of sorted) {
    const first = topic.name === cursor?.topicName ? cursor.partitionIndex : 0;
    const partitions = topic.partitions
      .filter(({ partitionIndex }) => partitionIndex >= first)
      .sort((a, b) => a.partitionIndex - b.partitionIndex)
      .map((partition) => ({ ...partition, eligibleLeaderReplicas: [], lastKnownElr: [] }));
    if (room > 0 || partitions.length === 0) topics.push({ ...topic, partitions: partitions.slice(0, room) });
    const following = partitions[room];
    if (following)
      return request.answer({
        topics,
        nextCursor: { topicName: String(topic.name), partitionIndex: following.partitionIndex },
      });
    room -= partitions.length;
  }
  return request.answer({ topics, nextCursor: null });
}

/** Returns each topic's name, or an error code, in the order of `items`. */
export function namesOf(
  items: readonly { topicId: string }[],
  among: TopicDirectory,
  next: Next,
): Promise<Resolution[]> {
  return among.resolve(
    items.map(({ topicId }) => ({ name: '', topicId })),
    (request) => metadata(request, next),
  );
}

export async function idsOf(names: readonly string[], next: Next): Promise<Map<string | null, string>> {
  const { body } = await next(describeTopics(names, METADATA_BY_ID));
  return new Map(body.topics.map(({ name, topicId }) => [name, topicId]));
}
