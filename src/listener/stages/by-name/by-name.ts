/**
 * Brings requests into one plain form for the stages that rename, concentrate or route: topics by name, one group at a
 * time, and no fetch sessions or pages. Mostly that means sending the request on in an older version. `metadata.ts`
 * turns topic ids into names, and `offset-fetch.ts` splits a request about several groups.
 */

import { ErrorCode } from '../../../kafka/error-codes.ts';
import type { Struct } from '../../../kafka/protocol/codec.ts';
import type { Request, Response } from '../../../kafka/protocol/message.ts';
import { topicItemsOf, topicListOf, withItems } from '../../../kafka/protocol/parts.ts';
import { NO_ID } from '../../../kafka/protocol/primitives.ts';
import type { Problem } from '../../../kafka/protocol/refusal.ts';
import type { Next } from '../../next.ts';
import { sendInPart } from '../../requests/partial-request.ts';
import type { Stage } from '../../stage.ts';
import { type Resolution, TopicDirectory } from '../../upstream/topic-directory.ts';
import { describeInPages, metadata, namesOf } from './metadata.ts';
import { offsetFetch } from './offset-fetch.ts';

/**
 * For each API: the last version that gives topics by name, the field that holds the name, and the response's list of
 * topics.
 */
const BY_NAME = {
  Produce: [12, 'name', 'responses'],
  Fetch: [12, 'topic', 'responses'],
  OffsetCommit: [9, 'name', 'topics'],
  TxnOffsetCommit: [5, 'name', 'topics'],
} as const;
const DELETE_TOPICS_BY_NAME = 5;
const NO_SESSION = { sessionId: 0, sessionEpoch: -1, forgottenTopicsData: [] };

/**
 * A topic id is looked up only among the topics that the client can list, so an id reaches no topic that a name would
 * not.
 */
export const byName: Stage = ({ view, caller, topics: directory }) => {
  if (view.isPlain && !caller.rulebook.hasHolds) return undefined;

  async function withNames<Name extends keyof typeof BY_NAME>(
    request: Request<Name>,
    next: Next,
  ): Promise<Response<Name>> {
    const [version, field, results] = BY_NAME[request.api];
    if (request.version <= version) return next(request);
    const items = topicItemsOf(request) as { topicId: string }[];
    const names = await namesOf(items, directory, next);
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

  return {
    Metadata: metadata,
    DescribeTopicPartitions: describeInPages,
    Produce: withNames,
    OffsetCommit: withNames,
    TxnOffsetCommit: withNames,
    OffsetFetch: (request, next) => offsetFetch(request, directory, next),

    async Fetch(request, next) {
      if (request.body.sessionEpoch > 0)
        return request.answer({ errorCode: ErrorCode.FETCH_SESSION_ID_NOT_FOUND });
      return withNames(request.with(NO_SESSION), next);
    },

    async DeleteTopics(request, next) {
      if (request.version <= DELETE_TOPICS_BY_NAME) return next(request);
      const byId = request.body.topics.filter(({ name }) => !name);
      // The ids are looked up without the cache, or the id of a deleted topic could delete a new topic of the same
      // name.
      const names = await namesOf(byId, new TopicDirectory(), next);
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

function problemIn(resolution: Resolution): Problem | undefined {
  return typeof resolution === 'number' ? { code: resolution } : undefined;
}
