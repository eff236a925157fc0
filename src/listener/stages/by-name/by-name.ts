import { ErrorCode } from '../../../kafka/error-codes.ts';
import type { RequestBody, ResponseBody } from '../../../kafka/protocol/api.ts';
import type { Struct } from '../../../kafka/protocol/codec.ts';
import type { Request, Response } from '../../../kafka/protocol/message.ts';
import { topicItemsOf, topicListOf, withItems } from '../../../kafka/protocol/parts.ts';
import { NO_ID } from '../../../kafka/protocol/primitives.ts';
import { refuse } from '../../../kafka/protocol/refusal.ts';
import { describeTopics, METADATA_BY_ID, METADATA_BY_NAME } from '../../../kafka/protocol/requests.ts';
import { notCommitted } from '../../../kafka/protocol/results.ts';
import { sendInPart } from '../../requests/partial-request.ts';
import type { Next, Stage } from '../../stage.ts';
import { type Resolution, TopicDirectory } from '../../upstream/topic-directory.ts';

/** The last version that goes by names, the field for a name, and the response's list. */
const BY_NAME = {
  Produce: [12, 'name', 'responses'],
  Fetch: [12, 'topic', 'responses'],
  OffsetCommit: [9, 'name', 'topics'],
  TxnOffsetCommit: [5, 'name', 'topics'],
} as const;
const OFFSET_FETCH_OF_ONE_GROUP = 7;
const DELETE_TOPICS_BY_NAME = 5;
const NO_SESSION = { sessionId: 0, sessionEpoch: -1, forgottenTopicsData: [] };

type Group = RequestBody<'OffsetFetch'>['groups'][number];

/**
 * Brings requests into one plain form for the stages that rename, concentrate or route: topics by name, one group at
 * a time, and no fetch sessions or pages. An id is only ever looked for among the topics that the client can list,
 * so it leads nowhere that a name would not.
 */
export const byName: Stage = ({ view, topics: directory }) => {
  if (view.isPlain) return undefined;

  const namesOf = (
    items: readonly { topicId: string }[],
    next: Next,
    among = directory,
  ): Promise<Resolution[]> =>
    among.resolve(
      items.map(({ topicId }) => ({ name: '', topicId })),
      ((request: Request<'Metadata'>) => metadata(request, next)) as Next,
    );

  async function withNames<Name extends keyof typeof BY_NAME>(
    request: Request<Name>,
    next: Next,
  ): Promise<Response<Name>> {
    const [version, field, results] = BY_NAME[request.api];
    if (request.version <= version) return next(request);
    const items = topicItemsOf(request) as { topicId: string }[];
    const names = await namesOf(items, next);
    const nameById = new Map(items.map(({ topicId }, position) => [topicId, names[position]]));
    const idByName = new Map([...nameById].map(([id, name]) => [name, id]));

    return sendInPart(request, topicListOf(request), names.map(problemIn), async (rest) => {
      const named = (topicItemsOf(rest) as typeof items).map((item) => ({
        ...item,
        [field]: nameById.get(item.topicId),
        topicId: NO_ID,
      }));
      const response = await next(withItems(rest, named).inVersion(version));
      const topics = ((response.body as Struct)[results] as Struct[]).map((each) => ({
        ...each,
        [field]: '',
        topicId: idByName.get(each[field] as string),
      }));
      return response.with({ [results]: topics } as object).inVersion(request.version);
    });
  }

  async function offsetsOf(
    { groupId, topics }: Group,
    request: Request<'OffsetFetch'>,
    next: Next,
  ): Promise<ResponseBody<'OffsetFetch'>['groups'][number]> {
    const byId = topics?.filter(({ topicId }) => topicId !== NO_ID) ?? [];
    const names = await namesOf(byId, next);
    const nameById = new Map(byId.map(({ topicId }, position) => [topicId, names[position] as Resolution]));
    const resolved = topics?.map((topic) => ({ ...topic, found: nameById.get(topic.topicId) ?? topic.name }));
    const known = resolved?.flatMap(({ found, partitionIndexes }) =>
      typeof found === 'string' ? { name: found, partitionIndexes } : [],
    );
    const { body } = await next(
      request.with({ groupId, topics: known ?? null, groups: [] }).inVersion(OFFSET_FETCH_OF_ONE_GROUP),
    );
    if (body.errorCode !== ErrorCode.NONE) return { groupId, errorCode: body.errorCode, topics: [] };

    const ids =
      request.version >= 10 && body.topics.length > 0
        ? await idsOf(
            body.topics.map(({ name }) => name),
            next,
          )
        : undefined;
    const unknown = (resolved ?? []).flatMap(({ found, name, topicId, partitionIndexes }) => {
      if (typeof found === 'string') return [];

      return {
        name,
        topicId,
        partitions: partitionIndexes.map((partitionIndex) => notCommitted(partitionIndex, found)),
      };
    });
    const asked = new Map([...nameById].map(([id, name]) => [name, id]));
    const own = body.topics.map((topic) => ({
      ...topic,
      topicId: asked.get(topic.name) ?? ids?.get(topic.name) ?? NO_ID,
    }));
    return {
      groupId,
      errorCode: ErrorCode.NONE,
      topics: [...own.filter(({ topicId }) => !ids || topicId !== NO_ID), ...unknown],
    };
  }

  return {
    Metadata: metadata,
    DescribeTopicPartitions: describeInPages,
    Produce: withNames,
    OffsetCommit: withNames,
    TxnOffsetCommit: withNames,

    async Fetch(request, next) {
      if (request.body.sessionEpoch > 0)
        return request.answer({ errorCode: ErrorCode.FETCH_SESSION_ID_NOT_FOUND });
      return withNames(request.with(NO_SESSION), next);
    },

    async OffsetFetch(request, next) {
      if (request.version <= OFFSET_FETCH_OF_ONE_GROUP) return next(request);
      const groups = [];
      for (const group of request.body.groups) groups.push(await offsetsOf(group, request, next));
      return request.answer({ groups });
    },

    async DeleteTopics(request, next) {
      if (request.version <= DELETE_TOPICS_BY_NAME) return next(request);
      const byId = request.body.topics.filter(({ name }) => !name);
      // Asked afresh, or the id of a topic that is gone would delete its successor.
      const names = await namesOf(byId, next, new TopicDirectory());
      const found = new Map(byId.map((item, position) => [item, names[position] as Resolution]));
      const problems = request.body.topics.map((item) => problemIn(found.get(item) ?? ''));
      return sendInPart(request, 'topics', problems, async (rest) => {
        const ids = new Map(
          rest.body.topics.map((item) => [(item.name || found.get(item)) as string, item.topicId]),
        );
        const { body } = await next(
          rest.with({ topics: [], topicNames: [...ids.keys()] }).inVersion(DELETE_TOPICS_BY_NAME),
        );
        return request.answer({
          responses: body.responses.map((each) => ({ ...each, topicId: ids.get(each.name as string) })),
        });
      });
    },
  };
};

function problemIn(resolution: Resolution): { code: number } | undefined {
  return typeof resolution === 'number' ? { code: resolution } : undefined;
}

async function metadata(request: Request<'Metadata'>, next: Next): Promise<Response<'Metadata'>> {
  const { version, body } = request;
  const ids = new Set(body.topics?.flatMap(({ topicId }) => (topicId === NO_ID ? [] : topicId)));
  const isListing = ids.size > 0 || (version === 0 && body.topics?.length === 0);
  const topics = isListing
    ? null
    : (body.topics?.map((topic) => ({ ...topic, name: topic.name ?? '' })) ?? null);
  const response = (
    await next(request.with({ topics }).inVersion(Math.max(version, METADATA_BY_NAME)))
  ).inVersion(version);
  if (ids.size === 0) return response;

  const found = response.body.topics.filter(({ topicId }) => ids.delete(topicId));
  const missing = withItems(
    request,
    [...ids].map((topicId) => ({ topicId, name: null })),
  );
  return response.with({
    topics: [...found, ...refuse(missing, { code: ErrorCode.UNKNOWN_TOPIC_ID }).body.topics],
  });
}

async function idsOf(names: readonly string[], next: Next): Promise<Map<string | null, string>> {
  return new Map(
    (await next(describeTopics(names, METADATA_BY_ID))).body.topics.map(({ name, topicId }) => [
      name,
      topicId,
    ]),
  );
}

/** From Metadata, since the broker's pages would be in the order of other names. It lacks eligible leader replicas. */
async function describeInPages(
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
