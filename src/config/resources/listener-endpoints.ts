/** How a listener tells the brokers apart: by a port for each, or by a host name for each on one TLS port. */
import { z } from 'zod';
import type { Address } from '../../kafka/cluster-access.ts';
import { numeric } from '../reading/fields.ts';
import type { Place } from '../reading/place.ts';

const MAX_PORTS = 1000;
const ID = '{id}';
const NODE_ID = /^(0|[1-9]\d{0,8})$/;
const HOST_NAME = /^[\w-]+(\.[\w-]+)*$/;

/** What a client has connected to. */
export interface Entrance {
  readonly port: number;
  /** The host name in the client's TLS handshake, in lower case. It is read only on the port of an `sni` listener. */
  readonly serverName?: string;
}

export interface Endpoint {
  readonly ports: { readonly first: number; readonly last: number };
  /** Set for an `sni` listener. `brokerHost` contains `{id}`. */
  readonly hosts?: { readonly bootstrapHost: string; readonly brokerHost: string };
  /** The lowest broker id that has an address. */
  readonly firstNodeId: number;
  /**
   * The broker that a client means by an entrance. Undefined if the entrance is not this listener's. The `nodeId` is
   * undefined if the client is bootstrapping.
   */
  brokerAt(entrance: Entrance): { readonly nodeId: number | undefined } | undefined;
  /** Where a client that came to `localAddress` is told to find a broker. Undefined if the broker has no port. */
  addressOf(nodeId: number, localAddress: string): Address | undefined;
}

const portRange = z.unknown().transform((given, context) => {
  const [, first = 0, last = 0] = (/^(\d{1,5}) *- *(\d{1,5})$/.exec(String(given)) ?? []).map(Number);
  if (first > 0 && last > first && last < 65536 && last - first < MAX_PORTS) return { first, last };
  context.addIssue(
    `must be a range of 2 to ${MAX_PORTS} ports, such as 19092-19099: one to bootstrap, and one for each broker`,
  );
  return z.NEVER;
});

const port = numeric(z.int().min(1).max(65535));
const isHostName = (host: string): boolean => HOST_NAME.test(host) && !/^[\d.]+$/.test(host);

const sni = z.strictObject({
  port,
  bootstrapHost: z
    .string()
    .toLowerCase()
    .refine(isHostName, 'must be a host name with no port; clients send no IP address as SNI'),
  brokerHost: z
    .string()
    .toLowerCase()
    .refine(
      (host) => host.includes(ID) && isHostName(host.replace(ID, '0')),
      'must be a host name with {id} in it once, such as "b{id}.kafka.example.com"',
    ),
  advertisedPort: port.optional(),
});

/** The fields of a Listener's `spec` that make its endpoint. */
export const endpointFields = {
  ports: portRange.optional(),
  sni: sni.optional(),
  firstNodeId: numeric(z.int().min(0)).optional(),
  advertisedHost: z
    .string()
    .regex(/^([\w.-]+|[\da-f]*:[\da-f]*:[\da-f:.]*)$/i, 'must be a host name or an IP address, with no port')
    .optional(),
};

type EndpointSpec = z.infer<z.ZodObject<typeof endpointFields>>;

export function readEndpoint(spec: EndpointSpec, place: Place): Endpoint {
  if (!spec.sni)
    return byPort(spec.ports ?? place.at('ports').fail('is required, unless there is sni'), spec);
  for (const field of ['ports', 'firstNodeId', 'advertisedHost'] as const)
    if (spec[field] !== undefined)
      place.at(field).fail('does not go with sni, which gives every broker a host name');
  if (mayBeOneHost(spec.sni.bootstrapHost, spec.sni.brokerHost))
    place.at('sni', 'bootstrapHost').fail("could be taken for a broker's host");
  return byServerName(spec.sni);
}

/** Whether some port, or some host name on a shared port, belongs to both endpoints. */
export function overlap(a: Endpoint, b: Endpoint): boolean {
  if (a.ports.first > b.ports.last || b.ports.first > a.ports.last) return false;
  const [ours, theirs] = [a.hosts, b.hosts];
  return (
    !ours ||
    !theirs ||
    Object.values(ours).some((our) => Object.values(theirs).some((their) => mayBeOneHost(our, their)))
  );
}

export function hasPort({ ports }: Pick<Endpoint, 'ports'>, wanted: number): boolean {
  return ports.first <= wanted && wanted <= ports.last;
}

export function hostOfBroker(brokerHost: string, nodeId: number): string {
  return brokerHost.replace(ID, String(nodeId));
}

/** The first port is for bootstrapping, and each other is one broker. */
function byPort(ports: Endpoint['ports'], { firstNodeId = 0, advertisedHost }: EndpointSpec): Endpoint {
  const firstBrokerPort = ports.first + 1;
  return {
    ports,
    firstNodeId,
    brokerAt({ port: given }) {
      if (!hasPort({ ports }, given)) return undefined;
      return { nodeId: given === ports.first ? undefined : given - firstBrokerPort + firstNodeId };
    },
    addressOf(nodeId, localAddress) {
      const own = firstBrokerPort + nodeId - firstNodeId;
      return own >= firstBrokerPort && own <= ports.last
        ? { host: advertisedHost ?? localAddress, port: own }
        : undefined;
    },
  };
}

function byServerName({
  port: own,
  bootstrapHost,
  brokerHost,
  advertisedPort = own,
}: z.infer<typeof sni>): Endpoint {
  const [before = '', after = ''] = brokerHost.split(ID);
  return {
    ports: { first: own, last: own },
    hosts: { bootstrapHost, brokerHost },
    firstNodeId: 0,
    brokerAt({ port: given, serverName }) {
      if (given !== own || serverName === undefined) return undefined;
      if (serverName === bootstrapHost) return { nodeId: undefined };
      const id = serverName.slice(before.length, serverName.length - after.length);
      return NODE_ID.test(id) && serverName === before + id + after ? { nodeId: Number(id) } : undefined;
    },
    addressOf: (nodeId) => ({ host: hostOfBroker(brokerHost, nodeId), port: advertisedPort }),
  };
}

/**
 * Whether two host names can be equal for some broker id. They are compared piece by piece, and a run of digits that
 * contains `{id}` matches any number.
 */
function mayBeOneHost(a: string, b: string): boolean {
  const [ours = [], theirs = []] = [a, b].map((host) => host.split(/((?:\d|\{id\})+)/));
  return (
    ours.length === theirs.length &&
    ours.every((piece, at) => piece === theirs[at] || `${piece} ${theirs[at]}`.includes(ID))
  );
}
