import type { Address } from '../../kafka/cluster-access.ts';
import { ErrorCode } from '../../kafka/error-codes.ts';
import type { Request, Response } from '../../kafka/protocol/message.ts';
import type { Next } from '../next.ts';
import type { Stage } from '../stage.ts';

const ADDRESS_SETTING = /(^|\.)listeners$|\.voters$|bootstrap\.servers$|^zookeeper\.connect$/;
const NO_COORDINATOR = { errorCode: ErrorCode.COORDINATOR_NOT_AVAILABLE, nodeId: -1, host: '', port: -1 };

/**
 * Replaces each broker's address in a response with the gateway's. A broker for which the listener has no port is left
 * out.
 */
export const addresses: Stage = ({ listener, backend, view, localAddress, log }) => {
  function rewrite<Broker extends Address>(nodeId: number, broker: Broker): Broker[] {
    if (!view.routing.isForked) backend.learnBroker(nodeId, broker);
    const address = listener.endpoint.addressOf(nodeId, localAddress);
    if (address) return [{ ...broker, ...address }];
    log.error(
      { listener: listener.name, broker: nodeId },
      "a broker is out of clients' reach, since it has no port; change ports or firstNodeId",
    );
    return [];
  }

  const rewriteAll = <Broker extends Address & { nodeId: number }>(brokers: Broker[]): Broker[] =>
    brokers.flatMap((broker) => rewrite(broker.nodeId, broker));

  const coordinator = <Found extends Address & { nodeId: number }>(found: Found): Found =>
    found.nodeId < 0 || !found.host ? found : (rewriteAll([found])[0] ?? { ...found, ...NO_COORDINATOR });

  /**
   * If the controller is not among the brokers, the first broker stands in. Any broker passes admin requests on to the
   * real controller.
   */
  const reachableController = (controllerId: number, ids: readonly number[]): number =>
    controllerId < 0 || ids.includes(controllerId) ? controllerId : (ids[0] ?? -1);

  /** Produce and Fetch responses give the new leader's address when a partition's leadership has moved. */
  async function rewriteNewLeaders<Name extends 'Produce' | 'Fetch'>(
    request: Request<Name>,
    next: Next,
  ): Promise<Response<Name>> {
    const response = (await next(request)) as Response<'Produce' | 'Fetch'>;
    if (response.isPlainAcknowledgement) return response as Response<Name>;
    const { nodeEndpoints } = response.body;
    return (
      nodeEndpoints.length > 0 ? response.with({ nodeEndpoints: rewriteAll(nodeEndpoints) }) : response
    ) as Response<Name>;
  }

  return {
    Produce: rewriteNewLeaders,
    Fetch: rewriteNewLeaders,

    async Metadata(request, next) {
      const response = await next(request);
      const brokers = rewriteAll(response.body.brokers);
      return response.with({
        brokers,
        controllerId: reachableController(
          response.body.controllerId,
          brokers.map(({ nodeId }) => nodeId),
        ),
      });
    },

    async DescribeCluster(request, next) {
      const response = await next(request);
      const brokers = response.body.brokers.flatMap((broker) => rewrite(broker.brokerId, broker));
      return response.with({
        brokers,
        controllerId: reachableController(
          response.body.controllerId,
          brokers.map(({ brokerId }) => brokerId),
        ),
      });
    },

    async FindCoordinator(request, next) {
      const response = await next(request);
      return response.with({
        ...coordinator(response.body),
        coordinators: response.body.coordinators.map(coordinator),
      });
    },

    async DescribeConfigs(request, next) {
      const response = await next(request);
      const results = response.body.results.map((result) => ({
        ...result,
        configs: result.configs.map((config) =>
          ADDRESS_SETTING.test(config.name)
            ? { ...config, value: null, isSensitive: true, synonyms: [] }
            : config,
        ),
      }));
      return response.with({ results });
    },
  };
};
