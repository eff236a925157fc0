import { ErrorCode } from '../../kafka/error-codes.ts';
import { Acks } from '../../kafka/protocol/constants.ts';
import type { Problem } from '../../kafka/protocol/refusal.ts';
import type { PhysicalTopic } from '../../routing/view.ts';
import { sendInPart } from '../requests/partial-request.ts';
import type { Stage } from '../stage.ts';

const CUTTING_OVER = { code: ErrorCode.NOT_ENOUGH_REPLICAS, message: 'the topic is being cut over' };
const IN_DOUBT = {
  code: ErrorCode.NOT_ENOUGH_REPLICAS,
  message: 'a cluster that may hold the topic is not available',
};

/**
 * Guards writes to a topic that a splice router can move, when they reach the cluster without passing that router. Once
 * the topic has been cut over, nobody would ever read such writes. The gateway cannot send the client elsewhere, so it
 * refuses the write and says why.
 */
export const cutOverTopics: Stage = ({ view, caller, topics, config, log, principal }) => {
  if (!view.hasSplices && !caller.rulebook.declared.identities.hasUndecidedPair) return undefined;

  function movedAway({ name, cut }: PhysicalTopic): Problem {
    log.warn(
      { principal: principal.name, topic: name, splice: cut?.name },
      'a write was refused, since its topic has been cut over',
    );
    return {
      code: ErrorCode.POLICY_VIOLATION,
      message: 'the topic has been cut over to another cluster; write to it through the splice router',
    };
  }

  return {
    async Produce(request, next) {
      const { topicData, acks } = request.body;
      const names = await topics.resolve(topicData, next);
      const leases = new Map<string, () => Promise<boolean>>();
      const problems: (Problem | undefined)[] = [];
      for (const [position, { name: given, topicId }] of topicData.entries()) {
        const name = names[position] as string | number;
        const physical = typeof name === 'string' ? caller.policiesOn(name).physical : undefined;
        // If the client does pass a splice router, that router takes its own lease later on.
        const bypassed = physical?.cuts.filter((cut) => cut !== physical.cut) ?? [];
        if (typeof name === 'number') problems.push({ code: name });
        else if (physical?.hasMovedAway) problems.push(movedAway(physical));
        else if (physical?.isInDoubt) problems.push(IN_DOUBT);
        else if (bypassed.length === 0) problems.push(undefined);
        else {
          const stillCounts = await config.leases.openAll(bypassed);
          if (stillCounts) leases.set(`${given} ${topicId}`, stillCounts);
          problems.push(stillCounts ? undefined : CUTTING_OVER);
        }
      }

      return sendInPart(request, 'topicData', problems, async (rest) => {
        if (leases.size === 0) return next(rest);
        // A cut-over takes a topic's end from what every replica has, so the write has to wait for all replicas.
        const response = await next(acks === Acks.LEADER ? rest.with({ acks: Acks.ALL }) : rest);
        const responses = [];
        for (const topic of response.body.responses) {
          const stillCounts = (await leases.get(`${topic.name} ${topic.topicId}`)?.()) ?? true;
          const late = { errorCode: ErrorCode.NOT_ENOUGH_REPLICAS_AFTER_APPEND, baseOffset: -1n };
          responses.push(
            stillCounts
              ? topic
              : {
                  ...topic,
                  partitionResponses: topic.partitionResponses.map((each) => ({ ...each, ...late })),
                },
          );
        }
        return response.with({ responses });
      });
    },
  };
};
