/**
 * Translates between the names that a client uses and the names on the broker. A request's topics, groups and
 * transactional ids get the virtual cluster's prefix, and an alias is replaced by its physical topic. The response is
 * translated back.
 *
 * `../../requests/renaming.ts` renames the ordinary fields of any message, and this folder handles the rest:
 * `groups.ts` the names inside the group protocols, `regex.ts` patterns, and `aliases.ts` the limits and ids of
 * aliases. A "second name" is an alias for a topic that the client can also reach under another name.
 */

import { ErrorCode } from '../../../kafka/error-codes.ts';
import type { ApiName } from '../../../kafka/protocol/api.ts';
import { ConfigResource } from '../../../kafka/protocol/constants.ts';
import type { Request, Response } from '../../../kafka/protocol/message.ts';
import {
  inRounds,
  joinAnswers,
  topicItemsOf,
  topicOfItem,
  withItems,
} from '../../../kafka/protocol/parts.ts';
import { type Problem, refuse } from '../../../kafka/protocol/refusal.ts';
import { withStreamProducerId } from '../../../kafka/records/producer-identity.ts';
import type { Namespace } from '../../../routing/namespace.ts';
import type { Next } from '../../next.ts';
import { withinMaxBytes } from '../../requests/fetch-limit.ts';
import { withBatches } from '../../requests/partial-produce.ts';
import { limitAutoCreation, screenTopics } from '../../requests/partial-request.ts';
import { type Renaming, sendRenamed } from '../../requests/renaming.ts';
import { matcherOf } from '../../requests/subscriptions.ts';
import type { Stage } from '../../stage.ts';
import { idUnder, problemWithAlias } from './aliases.ts';
import { groupHandlers, INVALID_REGEX } from './groups.ts';
import { withPrefix } from './regex.ts';

/**
 * These APIs concern the whole cluster, and are refused to tenants. Requests about a tenant's own ACLs are answered
 * earlier, by `aclAdmin`.
 */
const CLUSTER_WIDE: readonly ApiName[] = [
  'DescribeAcls',
  'CreateAcls',
  'DeleteAcls',
  'DescribeClientQuotas',
  'AlterClientQuotas',
  'DescribeLogDirs',
  'AlterReplicaLogDirs',
  'ElectLeaders',
  'AlterPartitionReassignments',
];
const NOT_FOR_TENANTS: Problem = {
  code: ErrorCode.CLUSTER_AUTHORIZATION_FAILED,
  message: 'a virtual cluster has no part in the state of the whole cluster',
};
/** A fetch that is sent in rounds waits only briefly in each, since a round that waits holds up the others. */
const MAX_WAIT_IN_ROUNDS_MS = 50;

/** The stage is left out if the client's names are the same as the broker's. */
export const names: Stage = (session) => {
  const { namespace } = session.view;
  if (namespace.isPlain) return undefined;
  const renaming = renamingOf(namespace);
  const isTenant = namespace.prefix !== '';
  const rename = <Name extends ApiName>(request: Request<Name>, next: Next): Promise<Response<Name>> =>
    sendRenamed(request, renaming, next);
  const isOwnResource = (item: unknown): boolean => {
    const { resourceType = ConfigResource.TOPIC } = item as { resourceType?: number };
    return !isTenant || resourceType === ConfigResource.TOPIC || resourceType === ConfigResource.GROUP;
  };

  async function send<Name extends ApiName>(request: Request<Name>, next: Next): Promise<Response<Name>> {
    if (isTenant && CLUSTER_WIDE.includes(request.api)) return refuse(request, NOT_FOR_TENANTS);
    return screenTopics(
      request,
      (topic, item) => (isOwnResource(item) ? problemWithAlias(request, topic, namespace) : NOT_FOR_TENANTS),
      (rest) => sendInRounds(rest, next),
    );
  }

  /**
   * If a request has two names for one physical topic, each name goes in a request of its own. A broker would take the
   * second for a repetition, and answer only once.
   */
  async function sendInRounds<Name extends ApiName>(
    request: Request<Name>,
    next: Next,
  ): Promise<Response<Name>> {
    const items = topicItemsOf(request) ?? [];
    const rounds = items.some((item) => namespace.isSecondName(topicOfItem(item) ?? ''))
      ? inRounds(items, (item) => namespace.physicalOf(topicOfItem(item) ?? ''))
      : [];
    if (rounds.length <= 1) return rename(request, next);
    session.blockNextRequest();
    const answers = [];
    for (const round of rounds)
      answers.push(await rename(withItems(shareOf(request, rounds.length), round), next));
    return joinAnswers(request, answers);
  }

  return {
    ...groupHandlers(session, rename),
    otherwise: send,

    // Only aliases can make a fetch take several rounds, each of which may return a batch beyond its share.
    ...(namespace.aliases.size > 0 && {
      Fetch: async (request, next) => withinMaxBytes(await send(request, next), request),
    }),

    // A Kafka producer numbers its batches per topic name, so each alias writes under a producer id of its own.
    Produce(request, next) {
      if (namespace.aliases.size === 0 || request.body.transactionalId !== null) return send(request, next);
      const topicData = request.body.topicData.map((topic) =>
        namespace.aliases.has(topic.name)
          ? withBatches(topic, ({ records }) => withStreamProducerId(records, topic.name))
          : topic,
      );
      return send(request.with({ topicData }), next);
    },

    async Metadata(request, next) {
      const aliases =
        request.body.topics?.flatMap(({ name }) => (name && namespace.aliases.has(name) ? name : [])) ?? [];
      const notCreated = (name: string) =>
        namespace.aliases.has(name) ? { code: ErrorCode.UNKNOWN_TOPIC_OR_PARTITION } : undefined;
      const response = await limitAutoCreation(request, (each) => send(each, next), notCreated, aliases);
      return response.with({
        topics: response.body.topics.map((each) => ({
          ...each,
          topicId: idUnder(each.name, each.topicId, namespace),
        })),
      });
    },

    async ListConfigResources(request, next) {
      const response = await send(request, next);
      return response.with({ configResources: response.body.configResources.filter(isOwnResource) });
    },

    async ListTransactions(request, next) {
      const { transactionalIdPattern: pattern } = request.body;
      if (pattern && !matcherOf(pattern)) return refuse(request, INVALID_REGEX);
      return send(
        request.with({ transactionalIdPattern: pattern && withPrefix(pattern, namespace.prefix) }),
        next,
      );
    },
  };
};

function renamingOf(namespace: Namespace): Renaming {
  const qualify = (id: string): string[] => [namespace.qualify(id)];
  const unqualify = (id: string): string[] => [namespace.unqualify(id) ?? []].flat();
  return {
    toKafka: {
      topicName: (name) => [namespace.physicalOf(name)],
      groupId: qualify,
      transactionalId: qualify,
    },
    toClient: {
      topicName: (name) => namespace.namesOf(name),
      groupId: unqualify,
      transactionalId: unqualify,
    },
    // In an error message, the prefix is removed only if it ends in a separator. Any word could begin with a prefix
    // that ends in a letter.
    inText: (word) => (/[._-]$/.test(namespace.prefix) && namespace.unqualify(word)) || word,
  };
}

/** Gives one round of a Fetch its share of the request's bytes, and a short wait. Other requests stay as they are. */
function shareOf<Name extends ApiName>(request: Request<Name>, rounds: number): Request<Name> {
  if (!(request as Request).is('Fetch')) return request;
  const fetch = request as Request<'Fetch'>;
  const { maxWaitMs, maxBytes } = fetch.body;
  return fetch.with({
    maxWaitMs: Math.min(maxWaitMs, MAX_WAIT_IN_ROUNDS_MS),
    maxBytes: Math.ceil(maxBytes / rounds),
  }) as Request<Name>;
}
