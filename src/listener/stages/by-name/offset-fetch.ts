import { ErrorCode } from '../../../kafka/error-codes.ts';
import type { RequestBody, ResponseBody } from '../../../kafka/protocol/api.ts';
import type { Request, Response } from '../../../kafka/protocol/message.ts';
import { NO_ID } from '../../../kafka/protocol/primitives.ts';
import { notCommitted } from '../../../kafka/protocol/results.ts';
import type { Next } from '../../next.ts';
import type { Resolution, TopicDirectory } from '../../upstream/topic-directory.ts';
import { idsOf, namesOf } from './metadata.ts';

const OFFSET_FETCH_OF_ONE_GROUP = 7;
const FIRST_WITH_IDS = 10;

type Group = RequestBody<'OffsetFetch'>['groups'][number];

/** From version 8 on, OffsetFetch asks about several groups at once. Each group is sent on in a request of its own. */
export async function offsetFetch(
  request: Request<'OffsetFetch'>,
  directory: TopicDirectory,
  next: Next,
): Promise<Response<'OffsetFetch'>> {
  if (request.version <= OFFSET_FETCH_OF_ONE_GROUP) return next(request);
  const groups = [];
  for (const group of request.body.groups) groups.push(await offsetsOf(group, request, directory, next));
  return request.answer({ groups });
}

async function offsetsOf(
  { groupId, topics }: Group,
  request: Request<'OffsetFetch'>,
  directory: TopicDirectory,
  next: Next,
): Promise<ResponseBody<'OffsetFetch'>['groups'][number]> {
  const byId = topics?.filter(({ topicId }) => topicId !== NO_ID) ?? [];
  const names = await namesOf(byId, directory, next);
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
    request.version >= FIRST_WITH_IDS && body.topics.length > 0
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
