import type { ClientAccess } from '../access/access.ts';
import type { Entrance } from '../config/resources/listener-endpoints.ts';
import type { Listener } from '../config/resources/listeners.ts';
import type { Generation } from '../config/sync/live-config.ts';
import type { ClientCertificate } from '../identity/certificate.ts';
import type { ClusterAccess } from '../kafka/cluster-access.ts';
import type { Leaf } from '../routing/graph.ts';
import type { AuditEvent } from '../telemetry/audit.ts';
import { forkedNext } from './fork/forked-next.ts';
import type { Next } from './next.ts';
import type { ListenerServices } from './services.ts';
import { connectStages, type Session } from './stage.ts';
import { STAGES } from './stages/index.ts';
import { withoutRoute } from './stages/without-route.ts';
import type { Backend } from './upstream/backend.ts';
import { TopicDirectory } from './upstream/topic-directory.ts';

/** Where and how a client has connected. */
export interface ConnectionInfo {
  readonly listener: Listener;
  readonly generation: Generation;
  readonly entrance: Entrance;
  readonly localAddress: string;
  readonly remoteAddress: string | undefined;
  readonly certificate: ClientCertificate | undefined;
  backendOf(access: ClusterAccess): Backend;
}

/** What a connection keeps from one session to the next. */
export type ConnectionState = Pick<
  Session,
  'nodeId' | 'brokerConnections' | 'subscriptions' | 'blockNextRequest' | 'hasAskedForVersionsIn'
>;

/** Topic directories are kept for one snapshot only, because any new snapshot can change what topics are called. */
const directories = new WeakMap<Generation, Map<string, TopicDirectory>>();

/**
 * Builds the session of a client that has logged in. Returns the function that sends a request through all its stages.
 */
export function openSession(
  client: ClientAccess,
  { listener, generation, localAddress, remoteAddress, backendOf }: ConnectionInfo,
  connection: ConnectionState,
  services: ListenerServices,
): Next {
  const { principal, virtualCluster, view, authorizer } = client.caller;
  const origin = {
    principal: principal.name,
    vCluster: virtualCluster.name,
    listener: listener.name,
    client: remoteAddress,
  };
  const audit = { record: (event: AuditEvent) => services.audit.record({ ...event, ...origin }) };
  const { leaves, isForked } = view.routing;
  const [first] = leaves;
  if (!first) return withoutRoute(listener, localAddress, audit);

  const backend = backendOf(first.kafka.access);
  const topics = view.isPlain ? backend.topics : directoryOf(generation, virtualCluster.name, leaves);
  const session: Session = {
    ...services,
    ...client,
    ...connection,
    principal,
    virtualCluster,
    view,
    authorizer,
    audit,
    generation,
    listener,
    localAddress,
    backend,
    backendOf,
    topics,
  };
  const { brokerConnections, nodeId } = connection;
  const last: Next = isForked
    ? forkedNext(session)
    : (request) => brokerConnections.send(backend, nodeId, request, listener.realm.isDelegated);
  return connectStages(STAGES, session, last);
}

function directoryOf(generation: Generation, vCluster: string, leaves: readonly Leaf[]): TopicDirectory {
  const key = JSON.stringify([vCluster, leaves.map(({ path }) => path)]);
  const own = directories.get(generation) ?? new Map<string, TopicDirectory>();
  const directory = own.get(key) ?? new TopicDirectory();
  directories.set(generation, own.set(key, directory));
  return directory;
}
