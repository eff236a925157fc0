import { isHold } from '../../access/rulebook.ts';
import { ErrorCode } from '../../kafka/error-codes.ts';
import type { ApiName } from '../../kafka/protocol/api.ts';
import { topicItemsOf } from '../../kafka/protocol/parts.ts';
import { refuse } from '../../kafka/protocol/refusal.ts';
import { HELD_BACK_REASON } from '../../policy/types/held-back.ts';
import { screenTopics } from '../requests/partial-request.ts';
import type { Stage } from '../stage.ts';

/** Clients retry both errors: LOADING in a request to a coordinator, and NO_LEADER in a request about partitions. */
const NO_LEADER = { code: ErrorCode.LEADER_NOT_AVAILABLE, message: HELD_BACK_REASON };
const LOADING = { code: ErrorCode.COORDINATOR_LOAD_IN_PROGRESS, message: HELD_BACK_REASON };

const TO_A_COORDINATOR: readonly ApiName[] = [
  'OffsetCommit',
  'OffsetFetch',
  'OffsetDelete',
  'TxnOffsetCommit',
  'AddPartitionsToTxn',
];
/** These APIs are never held back, since a client that cannot even start gives up instead of waiting. */
const ALWAYS_ANSWERED: readonly ApiName[] = ['ApiVersions', 'FindCoordinator', 'InitProducerId'];

/**
 * Makes a topic look unavailable while it is held: while a record in the state topic that concerns the topic cannot be
 * used. That record may say where the topic is, so even the topic's offsets could be wrong.
 */
export const heldTopics: Stage = ({ caller }) => {
  if (!caller.rulebook.hasHolds) return undefined;
  const isWhollyHeld = caller.policies.applying.some((policy) => isHold(policy) && !policy.topic);
  const isHeld = (topic: string | null | undefined): boolean =>
    isWhollyHeld || (Boolean(topic) && caller.policiesOn(topic as string).produce.some(isHold));

  return {
    async Metadata(request, next) {
      if (request.body.topics)
        return screenTopics(request, (topic) => (isHeld(topic) ? NO_LEADER : undefined), next);
      const response = await next(request);
      const topics = response.body.topics.map((topic) =>
        isHeld(topic.name) ? { ...topic, errorCode: NO_LEADER.code, partitions: [] } : topic,
      );
      return response.with({ topics });
    },

    async otherwise(request, next) {
      if (ALWAYS_ANSWERED.includes(request.api)) return next(request);
      if (!topicItemsOf(request)) return isWhollyHeld ? refuse(request, LOADING) : next(request);
      const problem = TO_A_COORDINATOR.includes(request.api) ? LOADING : NO_LEADER;
      return screenTopics(request, (topic) => (isHeld(topic) ? problem : undefined), next);
    },
  };
};
