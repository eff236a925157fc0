/** A stage is one step on a request's way from the client to the broker, and on the response's way back. */
import type { ClientAccess } from '../access/access.ts';
import type { CallerAccess } from '../access/caller.ts';
import type { Listener } from '../config/resources/listeners.ts';
import type { Generation } from '../config/sync/live-config.ts';
import type { ClusterAccess } from '../kafka/cluster-access.ts';
import type { ApiName } from '../kafka/protocol/api.ts';
import type { Request, Response } from '../kafka/protocol/message.ts';
import { pauseIfDue } from '../work/turns.ts';
import type { Next } from './next.ts';
import type { Subscriptions } from './requests/subscriptions.ts';
import type { ListenerServices } from './services.ts';
import type { Backend, NodeId } from './upstream/backend.ts';
import type { BrokerConnections } from './upstream/broker-connections.ts';
import type { TopicDirectory } from './upstream/topic-directory.ts';

/**
 * What the stages know about a client that has logged in. A session lasts for one snapshot: a new snapshot gives the
 * connection a new session, with new stages.
 */
export interface Session
  extends ListenerServices,
    ClientAccess,
    Pick<CallerAccess, 'principal' | 'virtualCluster' | 'view' | 'authorizer'> {
  readonly generation: Generation;
  readonly listener: Listener;
  /** The client's cluster. If routers lead to several clusters, this is the first. */
  readonly backend: Backend;
  backendOf(access: ClusterAccess): Backend;
  /** The topics under the client's names and ids. */
  readonly topics: TopicDirectory;
  /** The id of the broker that the client believes it is connected to. Undefined on a bootstrap connection. */
  readonly nodeId: NodeId;
  /** This client's connections to the brokers. */
  readonly brokerConnections: BrokerConnections;
  /** What the connection's group members subscribe to, under the client's topic names and under the broker's. */
  readonly subscriptions: { readonly asClient: Subscriptions; readonly asBroker: Subscriptions };
  /**
   * Makes the client's next request wait until the current request has its response. Normally the next request starts
   * as soon as a Produce has left for the broker, which is too early if a stage needs several steps for one write.
   */
  blockNextRequest(): void;
  /** Whether the client's last ApiVersions request had this version, which tells some clients apart. */
  hasAskedForVersionsIn(version: number): boolean;
  /** The gateway's address that the client came to. */
  readonly localAddress: string;
}

/**
 * What a stage does with each API that it cares about. A handler answers by itself, or calls `next` with the
 * request, a changed one or one of its own. The connection keeps requests and responses in order.
 */
export type Handlers = {
  readonly [Name in ApiName]?: (request: Request<Name>, next: Next) => Promise<Response<Name>>;
} & {
  /** Handles every API that has no handler of its own. */
  readonly otherwise?: (request: Request, next: Next) => Promise<Response>;
};

/** Creates a stage's handlers for a session. Returns undefined if the stage has nothing to do in that session. */
export type Stage = (session: Session) => Handlers | undefined;

/** A Produce or a Fetch with no more items than this passes all stages within a few milliseconds. */
const MAX_ROUTINE_ITEMS = 1000;

/**
 * Chains the stages in order, ending in `last`. A small Produce or Fetch runs straight through. Any other request, or
 * its response, may be large, so it lets other work run between one stage and the next.
 */
export function connectStages(stages: readonly Stage[], session: Session, last: Next): Next {
  const all = stages.flatMap((stage) => stage(session) ?? []);
  const connect = (between: (next: Next) => Next): Next =>
    all.reduceRight<Next>((later, handlers) => {
      const next = between(later);
      return ((request: Request) => {
        const handle = (handlers[request.api] ?? handlers.otherwise) as Handlers['otherwise'];
        return handle ? handle(request, next) : later(request);
      }) as Next;
    }, last);
  const direct = connect((next) => next);
  const inTurns = withPauses(connect(withPauses));
  return (request) => {
    const isRoutine =
      (request.api === 'Produce' || request.api === 'Fetch') && request.itemCount <= MAX_ROUTINE_ITEMS;
    return (isRoutine ? direct : inTurns)(request);
  };
}

function withPauses(next: Next): Next {
  return async (request) => {
    await pauseIfDue();
    const response = await next(request);
    await pauseIfDue();
    return response;
  };
}
