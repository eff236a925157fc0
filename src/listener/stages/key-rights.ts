import { ErrorCode } from '../../kafka/error-codes.ts';
import type { ApiName } from '../../kafka/protocol/api.ts';
import { TABLES } from '../../kafka/protocol/generated/tables.ts';
import type { Request, Response } from '../../kafka/protocol/message.ts';
import { NO_ID } from '../../kafka/protocol/primitives.ts';
import { refuse } from '../../kafka/protocol/refusal.ts';
import type { FieldTable } from '../../kafka/protocol/table.ts';
import type { Stage } from '../stage.ts';
import { PartialProduce } from './produce/partial-produce.ts';

const MESSAGE = "an API key may only write to its producer's topics";
const TRANSACTION_COORDINATOR = 1;

/** Holds a client that logged in with an API key to writing to its producer's success topics. */
export const keyRights: Stage = ({ login: { onlyWrites }, backend }) => {
  if (!onlyWrites) return undefined;
  return {
    async Produce(request, next) {
      if (request.body.transactionalId !== null) return deny(request);
      const names = await backend.topics.resolve(request.body.topicData, next);
      const produce = new PartialProduce(request);
      request.body.topicData.forEach((topic, index) => {
        const name = names[index] as string | number;
        // Whether a topic exists is told only of its own, or of an id, which cannot be guessed.
        const isOwn =
          onlyWrites.includes(topic.name) ||
          onlyWrites.includes(name as string) ||
          name === ErrorCode.UNKNOWN_TOPIC_ID;
        if (!isOwn)
          produce.refuseTopic(topic, {
            errorCode: ErrorCode.TOPIC_AUTHORIZATION_FAILED,
            errorMessage: MESSAGE,
          });
        else if (typeof name === 'number') produce.refuseTopic(topic, { errorCode: name });
      });
      return produce.send(next);
    },

    async Metadata(request, next) {
      const { topics } = request.body;
      const wantsAll = topics === null || (topics.length === 0 && request.version === 0);
      const asked = wantsAll ? onlyWrites.map((name) => ({ name, topicId: NO_ID })) : topics;
      const own = asked.filter(
        ({ name, topicId }) => topicId === NO_ID && onlyWrites.includes(name as string),
      );
      const response = await next(request.with({ topics: own, allowAutoTopicCreation: false }));
      const denied = deny(request.with({ topics: asked.filter((topic) => !own.includes(topic)) })).body
        .topics;
      // Version 0 takes an empty list for all topics.
      return response.with({
        topics: [
          ...response.body.topics.filter(({ name }) => onlyWrites.includes(name as string)),
          ...denied,
        ],
      });
    },

    InitProducerId: async (request, next) =>
      request.body.transactionalId === null ? next(request) : deny(request),

    otherwise: async (request) => deny(request),
  };
};

/** With the code that Kafka gives for the kind of thing that the request is about. */
function deny<Name extends ApiName>(request: Request<Name>): Response<Name> {
  return refuse(request, { code: codeFor(request), message: MESSAGE });
}

function codeFor(request: Request): number {
  const names = (fields: readonly FieldTable[] = [], entity = ''): boolean =>
    fields.some((field) => field.entity === entity || names(field.fields, entity));
  const { request: fields } = TABLES[request.api];
  const isCoordinator = request.is('FindCoordinator');
  if (isCoordinator ? request.body.keyType === TRANSACTION_COORDINATOR : names(fields, 'transactionalId'))
    return ErrorCode.TRANSACTIONAL_ID_AUTHORIZATION_FAILED;
  if (isCoordinator || names(fields, 'groupId')) return ErrorCode.GROUP_AUTHORIZATION_FAILED;
  return names(fields, 'topicName')
    ? ErrorCode.TOPIC_AUTHORIZATION_FAILED
    : ErrorCode.CLUSTER_AUTHORIZATION_FAILED;
}
