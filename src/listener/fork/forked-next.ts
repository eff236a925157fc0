/**
 * This folder makes several clusters appear as one, where a router spreads topics over them. `forkedNext` comes after
 * the last stage, splits each request among the clusters and joins their responses.
 *
 * `fork.ts` sends to one cluster. `topics.ts`, `groups.ts` and `transactions.ts` handle those kinds of request.
 * `offer.ts` lists what cannot work across clusters, `outages.ts` copes with a cluster that is down, and `spliced/`
 * serves topics that have been cut over.
 */
import { ErrorCode } from '../../kafka/error-codes.ts';
import type { ApiName } from '../../kafka/protocol/api.ts';
import type { Request, Response } from '../../kafka/protocol/message.ts';
import { topicItemsOf } from '../../kafka/protocol/parts.ts';
import { refuse } from '../../kafka/protocol/refusal.ts';
import type { Next } from '../next.ts';
import { connectStages, type Handlers, type Session } from '../stage.ts';
import { Fork } from './fork.ts';
import { commitOffsets, deleteGroups, deleteOffsets, fetchOffsets } from './groups.ts';
import { isOfferedInFork, LAST_VERSIONS_IN_FORK } from './offer.ts';
import { outageHandlers } from './outages.ts';
import { splicedHandlers } from './spliced/spliced.ts';
import { describeCluster, metadata, sendByTopic } from './topics.ts';
import { Transactions } from './transactions.ts';

const NOT_OFFERED = {
  code: ErrorCode.UNSUPPORTED_VERSION,
  message: 'this does not work where routers make several clusters appear as one',
};

/** Returns the end of a session's chain of stages, in place of the connection to a single broker. */
export function forkedNext(session: Session): Next {
  const fork = new Fork(session);
  const transactions = new Transactions(fork);

  const handlers: Handlers = {
    Metadata: (request) => metadata(request, fork),
    DescribeCluster: (request) => describeCluster(request, fork),
    ListConfigResources: (request) => sendByTopic(request, fork),
    Produce: (request) => sendByTopic(request, fork, (leaf, part) => transactions.produce(leaf, part)),

    OffsetCommit: (request) => commitOffsets(request, fork),
    OffsetFetch: (request) => fetchOffsets(request, fork),
    OffsetDelete: (request) => deleteOffsets(request, fork),
    DeleteGroups: (request) => deleteGroups(request, fork),
    // Clients ask every broker for its groups, and only the first cluster's brokers know the groups' members.
    ListGroups: async (request, next) =>
      fork.own && fork.own !== fork.home ? request.answer({}) : next(request),

    InitProducerId: (request) => transactions.begin(request),
    AddPartitionsToTxn: (request) => transactions.addPartitions(request),
    AddOffsetsToTxn: async (request) => request.answer({}),
    TxnOffsetCommit: (request) => transactions.commitOffsets(request),
    EndTxn: (request) => transactions.end(request),

    otherwise: (request, next) =>
      topicItemsOf(request) === undefined ? next(request) : sendByTopic(request, fork),
  };

  // Before its login showed where it belongs, a client may have been offered APIs and versions that do not work here.
  const withinOffer: Handlers = {
    async otherwise(request, next) {
      if (request.api === 'ConsumerGroupHeartbeat') return refuseNewGroupProtocol(request, session);
      if (!isOfferedInFork(request.api, false)) return refuse(request, NOT_OFFERED);
      const version = Math.min(
        request.version,
        LAST_VERSIONS_IN_FORK[request.api as ApiName] ?? request.version,
      );
      return (await next(request.inVersion(version))).inVersion(request.version);
    },
  };

  const toHome = ((request: Request) =>
    fork.send(fork.home, request, ErrorCode.COORDINATOR_NOT_AVAILABLE)) as Next;
  return connectStages(
    [() => withinOffer, outageHandlers, () => splicedHandlers(fork), () => handlers],
    session,
    toHome,
  );
}

/** Not every client shows the error message, so the message is logged too. */
function refuseNewGroupProtocol(request: Request, { log, principal }: Session): Response {
  const message = `${NOT_OFFERED.message}; set group.protocol=classic`;
  log.warn({ principal: principal.name, reason: message }, 'a request was refused');
  return refuse(request, { ...NOT_OFFERED, message });
}
