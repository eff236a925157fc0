/**
 * Commits, fetches and deletes groups' offsets in logical topics. The broker keeps one offset per group and physical
 * partition, which lanes share, so these offsets are kept in the gateway's offsets topic.
 */

import { ErrorCode, KafkaError } from '../../../kafka/error-codes.ts';
import type { ApiName } from '../../../kafka/protocol/api.ts';
import type { Request, Response } from '../../../kafka/protocol/message.ts';
import { joinAnswers } from '../../../kafka/protocol/parts.ts';
import { errorCodesIn, refuse } from '../../../kafka/protocol/refusal.ts';
import { describeGroup } from '../../../kafka/protocol/requests.ts';
import { NO_EPOCH } from '../../../kafka/protocol/results.ts';
import type { LogicalTopic } from '../../../routing/logical-topic.ts';
import { groupBy } from '../../../work/group-by.ts';
import { mapInSlices } from '../../../work/steps.ts';
import type { Next } from '../../next.ts';
import { offsetDeleteRefusal } from '../../requests/offset-deletion.ts';
import { servePart } from '../../requests/partial-request.ts';
import type { Handlers, Session } from '../../stage.ts';
import { CommitPlaces } from './commit-places.ts';
import { type Lane, laneAt, logicalNamed, NO_SUCH_PARTITION } from './lanes.ts';
import type { Commit } from './offsets/offset-records.ts';

/** The default of Kafka's `offset.metadata.max.bytes`. */
const MAX_METADATA_LENGTH = 4096;
const TRY_AGAIN = { code: ErrorCode.COORDINATOR_LOAD_IN_PROGRESS };

export function commitHandlers(session: Session): Handlers {
  const {
    backend: { offsets },
    view,
    log,
  } = session;
  const isLogical = (name: string): unknown => logicalNamed(session, name);
  const orTryAgain = <Name extends ApiName>(
    request: Request<Name>,
    answering: Promise<Response<Name>>,
  ): Promise<Response<Name>> =>
    answering.catch((error) => {
      if (!(error instanceof KafkaError)) throw error;
      log.warn({ reason: error.message }, "concentrated topics' offsets cannot be reached");
      return refuse(request, TRY_AGAIN);
    });

  async function commit(request: Request<'OffsetCommit'>, next: Next): Promise<Response<'OffsetCommit'>> {
    const { groupId: group, topics } = request.body;
    // The client's next request has to wait. Otherwise its next commit would mistake this commit for another member's.
    session.blockNextRequest();
    const keys = topics.flatMap(({ name, partitions }) =>
      partitions.map(({ partitionIndex }) => ({
        group,
        topicId: logicalNamed(session, name)?.id as string,
        partition: partitionIndex,
      })),
    );
    const store = await offsets.commits.prepare(group, keys);

    // A dummy commit to the physical topic makes the broker check the member and keep the group alive. Nobody reads
    // that offset.
    const token = {
      partitionIndex: 0,
      committedOffset: 0n,
      committedLeaderEpoch: NO_EPOCH,
      committedMetadata: '',
    };
    const physical = logicalNamed(session, topics[0]?.name)?.spec.physicalTopic as string;
    const [code] = errorCodesIn(
      (await next(request.with({ topics: [{ name: physical, topicId: '', partitions: [token] }] }))).body,
    );
    if (code) return refuse(request, { code });

    const accepted: [Lane, Commit][] = [];
    const results = topics.map(({ name, partitions }) => ({
      name,
      partitions: partitions.map(
        ({ partitionIndex: partition, committedOffset: offset, committedMetadata: metadata }) => {
          const lane = laneAt(session, name, partition);
          const isTooLong = (metadata?.length ?? 0) > MAX_METADATA_LENGTH;
          if (lane && !isTooLong)
            accepted.push([lane, { group, topicId: lane.topic.id, partition, offset, metadata }]);
          return {
            partitionIndex: partition,
            errorCode: isTooLong
              ? ErrorCode.OFFSET_METADATA_TOO_LARGE
              : lane
                ? ErrorCode.NONE
                : NO_SUCH_PARTITION,
          };
        },
      ),
    }));
    const commits: Commit[] = [];
    const places = new CommitPlaces(offsets.reader);
    for (const [lane, each] of accepted) commits.push(await places.withPhysicalPlace(each, lane));
    return (await store(commits)) ? request.answer({ topics: results }) : refuse(request, TRY_AGAIN);
  }

  async function fetchCommitted(request: Request<'OffsetFetch'>): Promise<Response<'OffsetFetch'>> {
    const { groupId, topics: asked } = request.body;
    const logical =
      asked?.flatMap(({ name }) => logicalNamed(session, name) ?? []) ??
      [...(view.concentration?.topics ?? [])].map(([, topic]) => topic);
    const wanted = new Map([...logical].map((topic) => [topic.id, topic]));
    const commits: Commit[] = [];
    const places = new CommitPlaces(offsets.reader);
    for (const each of await offsets.commits.of(groupId, ({ topicId }) => wanted.has(topicId)))
      commits.push(await places.resetIfRecreated(each, wanted.get(each.topicId) as LogicalTopic));
    const byTopic = groupBy(commits, ({ topicId }) => topicId);
    const all = (): NonNullable<typeof asked> =>
      [...(view.concentration?.topics ?? [])].flatMap(([name, { id }]) =>
        byTopic.has(id)
          ? { name, partitionIndexes: byTopic.get(id)?.map(({ partition }) => partition) ?? [] }
          : [],
      );
    const topics = await mapInSlices(asked ?? all(), ({ name, partitionIndexes }) => {
      const own = new Map(
        byTopic.get(logicalNamed(session, name)?.id as string)?.map((each) => [each.partition, each]),
      );
      const partitions = partitionIndexes.map((partitionIndex) => {
        const { offset = -1n, metadata = '' } = own.get(partitionIndex) ?? {};
        return { partitionIndex, committedOffset: offset, committedLeaderEpoch: NO_EPOCH, metadata };
      });
      return { name, partitions };
    });
    return request.answer({ topics });
  }

  async function forget(request: Request<'OffsetDelete'>, next: Next): Promise<Response<'OffsetDelete'>> {
    const { groupId, topics } = request.body;
    const refusal = offsetDeleteRefusal(request, (await next(describeGroup(groupId))).body);
    if (refusal) return refusal;
    const gone = new Set(
      topics.flatMap(({ name, partitions }) =>
        partitions.map(({ partitionIndex }) => `${logicalNamed(session, name)?.id} ${partitionIndex}`),
      ),
    );
    await offsets.commits.forget(
      ({ group, topicId, partition }) => group === groupId && gone.has(`${topicId} ${partition}`),
    );
    return refuse(request, { code: ErrorCode.NONE });
  }

  return {
    OffsetCommit: (request, next) =>
      servePart(request, next, isLogical, (part) => orTryAgain(part, commit(part, next))),
    OffsetDelete: (request, next) =>
      servePart(request, next, isLogical, (part) => orTryAgain(part, forget(part, next))),

    async OffsetFetch(request, next) {
      if (request.body.topics)
        return servePart(request, next, isLogical, (part) => orTryAgain(part, fetchCommitted(part)));
      const response = await next(request);
      const topics = response.body.topics.filter(
        ({ name }) => !isLogical(name) && !view.concentration?.physicalTopics.has(name),
      );
      const logical = await orTryAgain(request, fetchCommitted(request));
      await logical.decodeInSlices();
      return joinAnswers(request, [response.with({ topics }), logical]);
    },

    async DeleteGroups(request, next) {
      const response = await next(request);
      const isGone = ({ errorCode }: { errorCode: number }): boolean =>
        errorCode === ErrorCode.NONE || errorCode === ErrorCode.GROUP_ID_NOT_FOUND;
      const gone = new Set(response.body.results.filter(isGone).map(({ groupId }) => groupId));
      return orTryAgain(
        request,
        offsets.commits.forget(({ group }) => gone.has(group)).then(() => response),
      );
    },
  };
}
