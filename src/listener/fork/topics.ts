/** Requests about topics: each part goes to its topic's cluster, and the answers are joined. */

import { ErrorCode } from '../../kafka/error-codes.ts';
import type { ApiName } from '../../kafka/protocol/api.ts';
import { ConfigResource } from '../../kafka/protocol/constants.ts';
import type { Request, Response } from '../../kafka/protocol/message.ts';
import { joinAnswers, topicItemsOf, topicOfItem, withItems } from '../../kafka/protocol/parts.ts';
import { idFrom, NO_ID } from '../../kafka/protocol/primitives.ts';
import type { Problem } from '../../kafka/protocol/refusal.ts';
import type { Leaf } from '../../routing/graph.ts';
import { groupBy } from '../../work/group-by.ts';
import { screenTopics } from '../requests/partial-request.ts';
import type { Fork } from './fork.ts';

/** A client sends these to a partition's leader. */
const FOR_LEADERS: readonly ApiName[] = [
  'Produce',
  'Fetch',
  'ListOffsets',
  'OffsetForLeaderEpoch',
  'DeleteRecords',
  'DescribeProducers',
];
const UNKNOWN = {
  code: ErrorCode.UNKNOWN_TOPIC_OR_PARTITION,
  message: 'no route has a place for this topic',
};
const NOT_HERE = { code: ErrorCode.NOT_LEADER_OR_FOLLOWER };

type SendToLeaf<Name extends ApiName> = (leaf: Leaf, part: Request<Name>) => Promise<Response<Name>>;

/** Splits a request by its topics' leaves, and joins the responses. A request for all topics goes to every leaf. */
export function sendByTopic<Name extends ApiName>(
  request: Request<Name>,
  fork: Fork,
  send?: SendToLeaf<Name>,
): Promise<Response<Name>> {
  const isForLeaders = FOR_LEADERS.includes(request.api);
  const whenDown = isForLeaders ? ErrorCode.NOT_LEADER_OR_FOLLOWER : ErrorCode.BROKER_NOT_AVAILABLE;
  const sendPart: SendToLeaf<Name> = send ?? ((leaf, part) => fork.send(leaf, part, whenDown));
  const joined = async (parts: readonly [Leaf, Request<Name>][]): Promise<Response<Name>> => {
    const answers = await Promise.all(parts.map(([leaf, part]) => sendPart(leaf, part)));
    if (answers.length > 1) for (const answer of answers) await answer.decodeInSlices();
    return joinAnswers(request, answers);
  };

  if (!topicItemsOf(request)) return joined(fork.leaves.map((leaf) => [leaf, request]));
  const problemWith = (_topic: unknown, item: unknown): Problem | undefined => {
    const leaf = leafOf(item, fork);
    if (!leaf)
      return request.api === 'CreateTopics'
        ? { ...UNKNOWN, code: ErrorCode.INVALID_TOPIC_EXCEPTION }
        : UNKNOWN;
    return isForLeaders && fork.own && leaf !== fork.own ? NOT_HERE : undefined;
  };
  return screenTopics(request, problemWith, (rest) =>
    joined(
      [...groupBy(topicItemsOf(rest) ?? [], (item) => leafOf(item, fork) as Leaf)].map(([leaf, own]) => [
        leaf,
        withItems(rest, own),
      ]),
    ),
  );
}

/**
 * Every leaf is asked, since the response must list all brokers. If a leaf is down, only that leaf's topics get errors.
 */
export function metadata(request: Request<'Metadata'>, fork: Fork): Promise<Response<'Metadata'>> {
  const problemWith = (topic: string | undefined): Problem | undefined =>
    fork.locate(topic) ? undefined : UNKNOWN;
  return screenTopics(request, problemWith, async (rest) => {
    const partOf = (leaf: Leaf) =>
      rest.with({ topics: rest.body.topics?.filter(({ name }) => fork.locate(name)?.leaf === leaf) ?? null });
    const ask = async (leaf: Leaf): Promise<Response<'Metadata'>> => {
      const response = await fork.send(leaf, partOf(leaf), ErrorCode.LEADER_NOT_AVAILABLE);
      if (fork.clusterOf(leaf) === leaf) return response;
      // Two routes to one cluster can give a topic two names. Clients would mix the names up if both had the same topic
      // id.
      const topics = response.body.topics.map((each) =>
        each.topicId === NO_ID ? each : { ...each, topicId: idFrom(each.topicId, ...leaf.path) },
      );
      return response.with({ topics });
    };
    return asOneCluster(request, await Promise.all(fork.leaves.map(ask)), fork);
  });
}

export async function describeCluster(
  request: Request<'DescribeCluster'>,
  fork: Fork,
): Promise<Response<'DescribeCluster'>> {
  return asOneCluster(
    request,
    await Promise.all(fork.leaves.map((leaf) => fork.send(leaf, request, ErrorCode.BROKER_NOT_AVAILABLE))),
    fork,
  );
}

function asOneCluster<Name extends 'Metadata' | 'DescribeCluster'>(
  request: Request<Name>,
  answers: Response<Name>[],
  { leaves }: Fork,
): Response<Name> {
  const isUp = ({ body }: Response<Name>): boolean => body.brokers.length > 0;
  const up = answers.filter(isUp);
  const down = answers
    .filter((answer) => !isUp(answer))
    .map((answer) => (up.length > 0 ? answer.with({ errorCode: ErrorCode.NONE } as object) : answer));
  // The cluster id is derived from the top router's name, so that the id stays the same whichever clusters answer.
  const clusterId = idFrom(String(leaves[0]?.path[0]?.split('/')[0]));
  return joinAnswers(request, [...up, ...down]).with({ clusterId } as object);
}

/**
 * The leaf that an item of a request belongs to. A broker's configuration is on that broker's cluster. The
 * configuration of a group, or of the cluster as a whole, is on the first cluster.
 */
function leafOf(item: unknown, fork: Fork): Leaf | undefined {
  const topic = topicOfItem(item);
  if (topic !== undefined) return fork.locate(topic)?.leaf;
  const { resourceType, resourceName } = item as { resourceType: number; resourceName: string };
  const isOfBroker =
    (resourceType === ConfigResource.BROKER || resourceType === ConfigResource.BROKER_LOGGER) &&
    resourceName !== '';
  return isOfBroker ? fork.leafOfBroker(Number(resourceName)) : fork.home;
}
