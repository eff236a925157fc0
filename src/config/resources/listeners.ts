import { z } from 'zod';
import type { Realm } from '../../identity/realm.ts';
import { PASSTHROUGH } from '../../policy/scope.ts';
import { name, numeric } from '../reading/fields.ts';
import type { PemFiles } from '../reading/pem-files.ts';
import type { Place } from '../reading/place.ts';
import type { Destination } from '../snapshot/destinations.ts';
import type { Account } from './accounts.ts';
import { type ListenerTls, readListenerTls } from './listener-tls.ts';
import { authentication, type Method, type RealmContext, realmOf } from './realms.ts';
import type { Resource } from './resources.ts';

const MAX_PORTS = 1000;

/** The ways to log in that each type of service account is for. */
const METHODS_FOR: Readonly<Record<Account['type'], readonly Method['type'][]>> = {
  LOCAL: ['saslPlain'],
  EXTERNAL: ['clientCertificate', 'oauthBearer', 'delegated'],
};

const ports = z.unknown().transform((given, context) => {
  const [, first = 0, last = 0] = (/^(\d{1,5}) *- *(\d{1,5})$/.exec(String(given)) ?? []).map(Number);
  if (first > 0 && last > first && last < 65536 && last - first < MAX_PORTS) return { first, last };
  context.addIssue(
    `must be a range of 2 to ${MAX_PORTS} ports, such as 19092-19099: one to bootstrap, and one for each broker`,
  );
  return z.NEVER;
});

const spec = z.strictObject({
  ports,
  firstNodeId: numeric(z.int().min(0)).default(0),
  advertisedHost: z
    .string()
    .regex(/^([\w.-]+|[\da-f]*:[\da-f]*:[\da-f:.]*)$/i, 'must be a host name or an IP address, with no port')
    .optional(),
  virtualCluster: name.default(PASSTHROUGH),
  tls: z.unknown().optional(),
  authentication,
});

/** A range of ports that speak Kafka's protocol. The first is for bootstrapping, and each other is one broker. */
export interface Listener {
  readonly name: string;
  readonly ports: { readonly first: number; readonly last: number };
  readonly firstNodeId: number;
  /** Without one, a client is given the address that it came to. */
  readonly advertisedHost: string | undefined;
  /** For principals without their own. */
  readonly virtualCluster: Destination;
  readonly tls: ListenerTls | undefined;
  readonly realm: Realm;
}

export interface ListenerContext extends Pick<RealmContext, 'apiKeys' | 'accounts' | 'tokens'> {
  readonly pems: PemFiles;
  /** `place` is blamed if there is none of that name. */
  destination(name: string, place: Place): Destination;
}

export function readListeners(resources: readonly Resource[], context: ListenerContext): Listener[] {
  const listeners: Listener[] = [];
  const offered = new Set<Method['type']>();
  for (const { name: ownName, spec: place } of resources) {
    const { authentication: methods, ports, firstNodeId, advertisedHost, ...given } = place.parse(spec);
    const rival = listeners.find(
      (other) => other.ports.first <= ports.last && ports.first <= other.ports.last,
    );
    if (rival) place.at('ports').fail(`overlaps those of the Listener "${rival.name}"`);
    const virtualCluster = context.destination(given.virtualCluster, place.at('virtualCluster'));
    const { target } = virtualCluster;
    const tls = given.tls === undefined ? undefined : readListenerTls(place.at('tls'), context.pems);

    for (const [index, { type }] of methods.entries()) {
      offered.add(type);
      const method = place.at('authentication', index);
      if (type === 'clientCertificate' && !tls?.clientAuth) method.fail('needs tls.clientAuth');
      if (type !== 'delegated') continue;
      if (!('kafka' in target))
        method.fail('needs a virtual cluster whose target is a cluster, which judges the login');
      else if (!target.kafka.access.sasl)
        method.fail("needs the Cluster's own sasl, with which the gateway finds the brokers");
    }
    const realm = realmOf(methods, {
      ...context,
      virtualCluster,
      nameOf: (certificate) => tls?.nameOf(certificate),
    });
    listeners.push({ name: ownName, ports, firstNodeId, advertisedHost, virtualCluster, tls, realm });
  }

  for (const { type, resource } of context.accounts.all) {
    if (!METHODS_FOR[type].some((method) => offered.has(method)))
      resource.spec.at('type').fail(`${type} needs a Listener with ${METHODS_FOR[type].join(' or ')}`);
  }
  return listeners;
}

export function hasPort({ ports }: Listener, port: number): boolean {
  return ports.first <= port && port <= ports.last;
}

/** Undefined if the broker's id is beyond the range. */
export function portOf({ ports, firstNodeId }: Listener, nodeId: number): number | undefined {
  const port = ports.first + 1 + nodeId - firstNodeId;
  return port > ports.first && port <= ports.last ? port : undefined;
}

/** Undefined for the bootstrap port. */
export function nodeAt({ ports, firstNodeId }: Listener, port: number): number | undefined {
  return port === ports.first ? undefined : port - ports.first - 1 + firstNodeId;
}
