import { z } from 'zod';
import { ApiKeys } from '../identity/api-keys.ts';
import type { Login, Realm } from '../identity/realm.ts';
import { name, numeric } from './fields.ts';
import type { HttpProducer } from './http-producer.ts';
import type { Place } from './place.ts';
import { PASSTHROUGH, shareBrokers, type VirtualCluster } from './virtual-clusters.ts';

const MAX_PORTS = 1000;

const ports = z.unknown().transform((given, context) => {
  const [, first = 0, last = 0] = (/^(\d{1,5}) *- *(\d{1,5})$/.exec(String(given)) ?? []).map(Number);
  if (first > 0 && last > first && last < 65536 && last - first < MAX_PORTS) return { first, last };
  context.addIssue(
    `must be a range of 2 to ${MAX_PORTS} ports, such as 19092-19099: one to bootstrap, and one for each broker`,
  );
  return z.NEVER;
});

const users = z.array(z.strictObject({ username: name, password: z.string().min(1) })).default([]);

const spec = z.strictObject({
  ports,
  firstNodeId: numeric(z.int().min(0)).default(0),
  advertisedHost: z
    .string()
    .regex(/^([\w.-]+|[\da-f]*:[\da-f]*:[\da-f:.]*)$/i, 'must be a host name or an IP address, with no port')
    .optional(),
  virtualCluster: name.default(PASSTHROUGH),
  authentication: z
    .array(
      z.discriminatedUnion('type', [
        z.strictObject({ type: z.literal('anonymous') }),
        z.strictObject({ type: z.literal('saslPlain'), users }),
      ]),
    )
    .min(1),
});

/** A range of ports that speak Kafka's protocol. The first is for bootstrapping, and each other is one broker. */
export interface Listener {
  readonly name: string;
  readonly ports: { readonly first: number; readonly last: number };
  readonly firstNodeId: number;
  /** Without one, a client is given the address that it came to. */
  readonly advertisedHost: string | undefined;
  readonly virtualCluster: VirtualCluster;
  readonly realm: Realm;
}

export interface ListenerContext {
  readonly apiKeys: ApiKeys<HttpProducer>;
  /** `place` is blamed if there is none of that name. */
  virtualCluster(name: string, place: Place): VirtualCluster;
}

export function readListeners(specs: ReadonlyMap<string, Place>, context: ListenerContext): Listener[] {
  const listeners: Listener[] = [];
  for (const [ownName, place] of specs) {
    const {
      authentication,
      virtualCluster: clusterName,
      ports,
      firstNodeId,
      advertisedHost,
    } = place.parse(spec);
    const rival = listeners.find(
      (other) => other.ports.first <= ports.last && ports.first <= other.ports.last,
    );
    if (rival) place.at('ports').fail(`overlaps those of the Listener "${rival.name}"`);
    const virtualCluster = context.virtualCluster(clusterName, place.at('virtualCluster'));
    const realm = realmOf(authentication, virtualCluster, context.apiKeys);
    listeners.push({ name: ownName, ports, firstNodeId, advertisedHost, virtualCluster, realm });
  }
  return listeners;
}

function realmOf(
  methods: z.infer<typeof spec>['authentication'],
  { kafka }: VirtualCluster,
  apiKeys: ApiKeys<HttpProducer>,
): Realm {
  const plain = methods.filter((method) => method.type === 'saslPlain');
  const logins = new ApiKeys<Login>();
  for (const { username, password } of plain.flatMap((method) => method.users))
    logins.add(JSON.stringify([username, password]), { principal: { name: username, groups: [] } });

  return {
    allowsAnonymous: methods.some(({ type }) => type === 'anonymous'),
    mechanisms: plain.length > 0 ? ['PLAIN'] : [],
    checkPassword(username, password) {
      if (plain.length === 0) return undefined;
      const producer = apiKeys.find(password);
      const isKey = producer?.principal.name === username && shareBrokers(producer.kafka, kafka);
      return isKey
        ? { principal: producer.principal, onlyWrites: producer.successTopics }
        : logins.find(JSON.stringify([username, password]));
    },
  };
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
