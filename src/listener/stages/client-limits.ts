import { ErrorCode } from '../../kafka/error-codes.ts';
import { refuse } from '../../kafka/protocol/refusal.ts';
import type { Stage } from '../stage.ts';

/** A broker lets a client with this id write to Kafka's internal topics. */
const ADMIN_CLIENT_ID = '__admin_client';

/** Keeps a client from using the gateway's credentials to pose as a broker, and caps each fetch at MAX_FETCH_BYTES. */
export const clientLimits: Stage = ({ settings }) => ({
  Produce(request, next) {
    if (request.clientId !== ADMIN_CLIENT_ID) return next(request);
    return Promise.resolve(
      refuse(request, { code: ErrorCode.TOPIC_AUTHORIZATION_FAILED, message: 'this client id is reserved' }),
    );
  },

  async Fetch(request, next) {
    const { replicaId, replicaState, minBytes, maxBytes } = request.body;
    if (replicaId !== -1 || replicaState.replicaId !== -1)
      return refuse(request, { code: ErrorCode.CLUSTER_AUTHORIZATION_FAILED });
    const limit = settings.MAX_FETCH_BYTES;
    return next(
      maxBytes > limit ? request.with({ maxBytes: limit, minBytes: Math.min(minBytes, limit) }) : request,
    );
  },
});
