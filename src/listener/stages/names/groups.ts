/**
 * Renames the topics inside the classic and the new consumer group protocol. They are in opaque bytes, patterns and
 * topic ids, where the general renaming of fields cannot see them.
 */

import { ErrorCode } from '../../../kafka/error-codes.ts';
import type { ApiName } from '../../../kafka/protocol/api.ts';
import {
  CONSUMER_PROTOCOL,
  renameInAssignment,
  renameInSubscription,
} from '../../../kafka/protocol/consumer-protocol.ts';
import type { Request, Response } from '../../../kafka/protocol/message.ts';
import { refuse } from '../../../kafka/protocol/refusal.ts';
import { describeTopics, METADATA_BY_ID } from '../../../kafka/protocol/requests.ts';
import type { Namespace } from '../../../routing/namespace.ts';
import { groupBy } from '../../../work/group-by.ts';
import type { Next, Send } from '../../next.ts';
import { matcherOf } from '../../requests/subscriptions.ts';
import type { Handlers, Session } from '../../stage.ts';
import { idUnder } from './aliases.ts';
import { withoutPrefix, withPrefix } from './regex.ts';

type Heartbeat = 'ConsumerGroupHeartbeat';

export const INVALID_REGEX = {
  code: ErrorCode.INVALID_REGULAR_EXPRESSION,
  message: 'the pattern is not valid',
};

/** `rename` sends a request with its ordinary fields renamed, and renames the response's fields back. */
export function groupHandlers(
  session: Session,
  rename: <Name extends ApiName>(request: Request<Name>, next: Next) => Promise<Response<Name>>,
): Handlers {
  const { namespace } = session.view;
  // A member must get back exactly the name that another member sent, so a second name is only prefixed. The physical
  // name would always come back as the topic's first name.
  const toBroker = (topic: string): string =>
    namespace.isSecondName(topic) ? namespace.qualify(topic) : namespace.physicalOf(topic);
  const toClient = (topic: string): string =>
    namespace.namesOf(topic)[0] ?? namespace.unqualify(topic) ?? topic;

  return {
    async JoinGroup(request, next) {
      if (request.body.protocolType !== CONSUMER_PROTOCOL) return rename(request, next);
      const protocols = request.body.protocols.map((each) => ({
        ...each,
        metadata: renameInSubscription(each.metadata, toBroker),
      }));
      const response = await rename(request.with({ protocols }), next);
      return response.with({
        members: response.body.members.map((each) => ({
          ...each,
          metadata: renameInSubscription(each.metadata, toClient),
        })),
      });
    },

    // Older versions of SyncGroup do not state the protocol, so the consumer protocol is assumed. Bytes that are
    // mistaken for an assignment are renamed back in the same way.
    async SyncGroup(request, next) {
      if ((request.body.protocolType ?? CONSUMER_PROTOCOL) !== CONSUMER_PROTOCOL)
        return rename(request, next);
      const assignments = request.body.assignments.map((each) => ({
        ...each,
        assignment: renameInAssignment(each.assignment, toBroker),
      }));
      const response = await rename(request.with({ assignments }), next);
      return response.with({ assignment: renameInAssignment(response.body.assignment, toClient) });
    },

    async DescribeGroups(request, next) {
      const response = await rename(request, next);
      const groups = response.body.groups.map((group) => ({
        ...group,
        members: group.members.map((each) =>
          group.protocolType === CONSUMER_PROTOCOL
            ? {
                ...each,
                memberMetadata: renameInSubscription(each.memberMetadata, toClient),
                memberAssignment: renameInAssignment(each.memberAssignment, toClient),
              }
            : each,
        ),
      }));
      return response.with({ groups });
    },

    ConsumerGroupHeartbeat: (request, next) =>
      heartbeat(request, session, (each) => rename(each, next), next),

    async ConsumerGroupDescribe(request, next) {
      const response = await rename(request, next);
      const withIds = <Each extends { topicId: string; topicName: string }>({
        topicPartitions,
      }: {
        topicPartitions: Each[];
      }) => ({
        topicPartitions: topicPartitions.map((each) => ({
          ...each,
          topicId: idUnder(each.topicName, each.topicId, namespace),
        })),
      });
      const groups = response.body.groups.map((group) => ({
        ...group,
        members: group.members.map((each) => ({
          ...each,
          subscribedTopicRegex: each.subscribedTopicRegex && withoutPrefix(each.subscribedTopicRegex),
          assignment: withIds(each.assignment),
          targetAssignment: withIds(each.targetAssignment),
        })),
      }));
      return response.with({ groups });
    },
  };
}

/**
 * Handles a heartbeat of the new protocol, in which the broker assigns physical topics by id. The member gets each
 * assigned topic under every name by which it subscribed.
 */
async function heartbeat(
  request: Request<Heartbeat>,
  { view: { namespace }, subscriptions, backend }: Session,
  send: Send<Heartbeat>,
  next: Next,
): Promise<Response<Heartbeat>> {
  const { memberEpoch, subscribedTopicRegex, topicPartitions: owned } = request.body;
  const subscription = subscriptions.asClient.of(request.body);
  const hasAliases = namespace.aliases.size > 0;
  if (!subscription) {
    // The member's subscription is unknown here. Fencing the member makes it join again and state its subscription.
    return hasAliases && memberEpoch > 0
      ? refuse(request, { code: ErrorCode.FENCED_MEMBER_EPOCH })
      : send(request);
  }
  const matches = matcherOf(subscription.regex);
  if (!matches) return refuse(request, INVALID_REGEX);

  const isSubscribed = (topic: string): boolean => subscription.names.includes(topic) || matches(topic);
  const physicalOf = (topics: readonly string[]): string[] =>
    topics.map((topic) => namespace.physicalOf(topic));
  // The pattern is sent with every heartbeat, so that it covers any alias that has been added since.
  const regex =
    subscription.regex &&
    withPrefix(
      subscription.regex,
      namespace.prefix,
      physicalOf([...namespace.aliases.keys()].filter(matches)),
    );
  const renamed = request.with({ subscribedTopicRegex: regex || subscribedTopicRegex });
  if (!hasAliases) return send(renamed);

  const physicalIds = owned?.length ? await physicalIdsOf(namespace, next) : undefined;
  const byPhysical = groupBy(owned ?? [], ({ topicId }) => physicalIds?.get(topicId) ?? topicId);
  const topicPartitions =
    owned &&
    [...byPhysical].map(([topicId, same]) => ({
      topicId,
      partitions: [...new Set(same.flatMap(({ partitions }) => partitions))],
    }));
  const response = await send(renamed.with({ topicPartitions }));

  const assigned = response.body.assignment?.topicPartitions;
  if (!assigned) return response;
  const names = await backend.topics.resolve(
    assigned.map(({ topicId }) => ({ name: '', topicId })),
    next,
  );
  const visible = assigned.flatMap((each, position) => {
    const physical = names[position];
    if (typeof physical !== 'string') return each;
    return namespace
      .namesOf(physical)
      .filter(isSubscribed)
      .map((topic) => ({ ...each, topicId: idUnder(topic, each.topicId, namespace) }));
  });
  return response.with({ assignment: { topicPartitions: visible } });
}

/** Maps the id of each alias to the id of its physical topic. */
async function physicalIdsOf(namespace: Namespace, next: Next): Promise<Map<string, string>> {
  const { body } = await next(describeTopics([...new Set(namespace.aliases.values())], METADATA_BY_ID));
  return new Map(
    body.topics.flatMap(({ name, topicId }) =>
      namespace.namesOf(String(name)).map((own) => [idUnder(own, topicId, namespace), topicId]),
    ),
  );
}
