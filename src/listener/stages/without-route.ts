import type { Listener } from '../../config/resources/listeners.ts';
import type { Address } from '../../kafka/cluster-access.ts';
import { ErrorCode } from '../../kafka/error-codes.ts';
import type { Request } from '../../kafka/protocol/message.ts';
import { topicItemsOf } from '../../kafka/protocol/parts.ts';
import { refuse } from '../../kafka/protocol/refusal.ts';
import type { Audit } from '../../telemetry/audit.ts';
import type { Next } from '../next.ts';

export const NO_ROUTE = 'no route takes this principal';

/**
 * Takes the place of Kafka for a client that no route accepts, and refuses every request. The answer to Metadata still
 * names a broker, since clients would otherwise ignore the answer.
 */
export function withoutRoute({ endpoint }: Listener, localAddress: string, audit: Audit): Next {
  const { firstNodeId: nodeId } = endpoint;
  const brokers = [{ nodeId, ...(endpoint.addressOf(nodeId, localAddress) as Address), rack: null }];
  return (async (request: Request) => {
    audit.record({ type: 'denied', api: request.api, reason: NO_ROUTE });
    const code =
      topicItemsOf(request) === undefined
        ? ErrorCode.CLUSTER_AUTHORIZATION_FAILED
        : ErrorCode.TOPIC_AUTHORIZATION_FAILED;
    const problem = { code, message: NO_ROUTE };
    return request.is('Metadata')
      ? refuse(request, problem).with({ brokers, controllerId: nodeId, errorCode: ErrorCode.NONE })
      : refuse(request, problem);
  }) as Next;
}
