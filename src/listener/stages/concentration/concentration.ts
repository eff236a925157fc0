/**
 * Concentration keeps many logical topics inside one physical topic. The broker knows only the physical topic, so this
 * stage answers for the logical ones. Each logical partition is a lane (`lanes.ts`): a set of labelled records in one
 * physical partition. This file hands each API to the file that serves it:
 *
 * - Records: `produce.ts`, `fetch.ts` and `list-offsets.ts`.
 * - Groups' committed offsets: `commits.ts`. The folder `offsets/` stores them, and counts dense offsets.
 * - Administration: `describe.ts`, `create.ts` and `alter.ts`. Changes are stored through `revisions.ts`.
 */

import { ErrorCode } from '../../../kafka/error-codes.ts';
import type { ApiName } from '../../../kafka/protocol/api.ts';
import { ConfigResource } from '../../../kafka/protocol/constants.ts';
import type { Request, Response } from '../../../kafka/protocol/message.ts';
import { topicItemsOf, topicOfItem } from '../../../kafka/protocol/parts.ts';
import { refuse } from '../../../kafka/protocol/refusal.ts';
import { mapInSlices } from '../../../work/steps.ts';
import type { Next } from '../../next.ts';
import { screenTopics, servePart } from '../../requests/partial-request.ts';
import { matcherOf } from '../../requests/subscriptions.ts';
import type { Stage } from '../../stage.ts';
import { addPartitions, alterConfigs, deleteLogical } from './alter.ts';
import { commitHandlers } from './commits.ts';
import { createLogical } from './create.ts';
import { configs, metadata } from './describe.ts';
import { fetch } from './fetch.ts';
import { logicalNamed } from './lanes.ts';
import { listOffsets } from './list-offsets.ts';
import { produce } from './produce.ts';

const CLASSIC_ONLY = {
  code: ErrorCode.INVALID_REQUEST,
  message: 'the broker cannot assign the partitions of a concentrated topic; set group.protocol=classic',
};

/** This stage comes after `names`, so the topic names that it sees include their prefixes. */
export const concentration: Stage = (session) => {
  const { view, virtualCluster, log } = session;
  const logical = view.concentration?.topics;
  if (!logical) return undefined;
  const isLogical = (name: string | undefined): boolean => logicalNamed(session, name) !== undefined;
  const creatorWith = (send: Next) => ({ ...session, vCluster: virtualCluster.name, send });
  const serving =
    <Name extends ApiName>(
      serve: (part: Request<Name>, next: Next, own: typeof session) => Promise<Response<Name>>,
    ) =>
    (request: Request<Name>, next: Next): Promise<Response<Name>> =>
      servePart(request, next, isLogical, (part) => serve(part, next, session));

  /**
   * The last match is cached, since a member sends the same pattern in each heartbeat, and the logical topics do not
   * change during a session.
   */
  let lastMatch = { regex: '', isFound: false };
  async function matchesAnyLogical(regex: string): Promise<boolean> {
    if (regex === lastMatch.regex) return lastMatch.isFound;
    const matches = matcherOf(regex);
    const found = matches && regex ? await mapInSlices([...(logical ?? [])], ([name]) => matches(name)) : [];
    lastMatch = { regex, isFound: found.includes(true) };
    return lastMatch.isFound;
  }

  /** Refuses the logical topics in any request that has no handler here, such as a transaction or DeleteRecords. */
  function refuseLogical<Name extends ApiName>(request: Request<Name>, next: Next): Promise<Response<Name>> {
    const what = request.api.includes('Txn') || request.api === 'Produce' ? 'a transaction' : request.api;
    const problem = {
      code: ErrorCode.POLICY_VIOLATION,
      message: `${what} does not work on a concentrated topic`,
    };
    // The reason is also logged, since some of these responses have no field for a message.
    if (topicItemsOf(request)?.some((item) => isLogical(topicOfItem(item))))
      log.warn({ principal: session.principal.name, reason: problem.message }, 'a request was refused');
    return screenTopics(request, (topic) => (isLogical(topic) ? problem : undefined), next);
  }

  return {
    ...commitHandlers(session),
    otherwise: refuseLogical,
    Metadata: (request, next) => metadata(request, next, session, creatorWith(next)),
    Produce: (request, next) =>
      request.body.transactionalId === null ? produce(request, next, session) : refuseLogical(request, next),
    Fetch: (request, next) => fetch(request, next, session),
    ListOffsets: serving(listOffsets),
    DescribeConfigs: serving(configs),
    AlterConfigs: serving(alterConfigs),
    IncrementalAlterConfigs: serving(alterConfigs),
    CreatePartitions: serving(addPartitions),
    DeleteTopics: serving((part) => deleteLogical(part, session)),
    ListPartitionReassignments: serving(async (part) => part.answer({ errorMessage: null })),

    CreateTopics: (request, next) =>
      servePart(
        request,
        next,
        (name) => isLogical(name) || view.ruleFor(name),
        async (part) =>
          part.answer({
            topics: await createLogical(part.body.topics, part.body.validateOnly, creatorWith(next)),
          }),
      ),

    async ListConfigResources(request, next) {
      const response = await next(request);
      const { resourceTypes } = request.body;
      if (
        request.version === 0 ||
        (resourceTypes.length > 0 && !resourceTypes.includes(ConfigResource.TOPIC))
      )
        return response;
      const own = [...logical].map(([resourceName]) => ({
        resourceName,
        resourceType: ConfigResource.TOPIC,
      }));
      return response.with({ configResources: [...response.body.configResources, ...own] });
    },

    async ConsumerGroupHeartbeat(request, next) {
      const { names = [], regex = '' } = session.subscriptions.asBroker.of(request.body) ?? {};
      const isLeaving = request.body.memberEpoch < 0;
      if (isLeaving || !(names.some(isLogical) || (await matchesAnyLogical(regex)))) return next(request);
      log.warn({ principal: session.principal.name, reason: CLASSIC_ONLY.message }, 'a request was refused');
      return refuse(request, CLASSIC_ONLY);
    },
  };
};
