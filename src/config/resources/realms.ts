import { z } from 'zod';
import { ApiKeys } from '../../identity/api-keys.ts';
import type { ClientCertificate } from '../../identity/certificate.ts';
import type { Login, Realm } from '../../identity/realm.ts';
import type { Tokens } from '../../identity/tokens.ts';
import { possibleLocations } from '../../routing/graph.ts';
import type { HttpProducer } from '../producers/http-producer.ts';
import { name, numeric } from '../reading/fields.ts';
import type { Destination } from '../snapshot/destinations.ts';
import type { Accounts } from './accounts.ts';
import { shareBrokers } from './clusters.ts';

const SCRAM = ['SCRAM-SHA-256', 'SCRAM-SHA-512'];

const users = z.array(z.strictObject({ username: name, password: z.string().min(1) }));

const jwksUrl = z
  .string()
  .refine(
    (url) =>
      /^(https:\/\/[^@/]+|http:\/\/(127\.0\.0\.1|localhost|\[::1\])(:\d+)?)(\/|$)/.test(url) &&
      URL.canParse(url),
    'must be an https URL, unless it is on this machine',
  );

export const authentication = z
  .array(
    z.preprocess(
      (given) => (typeof given === 'string' ? { type: given } : given),
      z.discriminatedUnion('type', [
        z.strictObject({ type: z.literal('anonymous') }),
        z.strictObject({ type: z.literal('saslPlain'), users: users.default([]) }),
        z.strictObject({ type: z.literal('saslScram'), users: users.min(1) }),
        z.strictObject({
          type: z.literal('oauthBearer'),
          jwksUrl,
          issuer: z.string().min(1),
          audience: z.string().min(1),
          principalClaim: name.default('sub'),
          jwksCacheMs: numeric(z.int().min(1)).default(300_000),
        }),
        z.strictObject({ type: z.literal('clientCertificate') }),
        z.strictObject({ type: z.literal('delegated') }),
      ]),
    ),
  )
  .min(1)
  .refine(
    (methods) => methods.length === 1 || methods.every(({ type }) => type !== 'delegated'),
    'delegated goes with no other method',
  );

export type Method = z.infer<typeof authentication>[number];

export interface RealmContext {
  readonly apiKeys: ApiKeys<HttpProducer>;
  readonly accounts: Accounts;
  readonly tokens: Tokens | undefined;
  /** The listener's. */
  readonly virtualCluster: Destination;
  /** Undefined if the certificate gives no name. */
  nameOf(certificate: ClientCertificate): string | undefined;
}

export function realmOf(
  methods: readonly Method[],
  { apiKeys, accounts, tokens, virtualCluster, nameOf }: RealmContext,
): Realm {
  const has = (type: Method['type']): boolean => methods.some((method) => method.type === type);
  const usersOf = (type: Method['type']) =>
    methods.flatMap((method) => (method.type === type && 'users' in method ? method.users : []));
  const scramPasswords = new Map(usersOf('saslScram').map(({ username, password }) => [username, password]));
  // Looked up by digest, so the time that it takes says nothing about any password.
  const plainLogins = new ApiKeys<Login>();
  for (const { username, password } of usersOf('saslPlain'))
    plainLogins.add(JSON.stringify([username, password]), { name: username });
  const isDelegated = has('delegated');

  return {
    allowsAnonymous: has('anonymous'),
    mechanisms: [
      ...(isDelegated || has('saslPlain') ? ['PLAIN'] : []),
      ...(isDelegated || has('saslScram') ? SCRAM : []),
      ...(has('oauthBearer') ? ['OAUTHBEARER'] : []),
    ],
    isDelegated,
    tokens,
    providers: methods.filter((method) => method.type === 'oauthBearer'),
    knows: (name) =>
      methods.some((method) => 'users' in method && method.users.some(({ username }) => username === name)) ||
      accounts.all.some(({ login }) => login.name === name),
    scramPasswordOf: (username) => scramPasswords.get(username),
    loginOfExternal: (externalName) => accounts.loginOfExternal(externalName),

    checkPassword(username, password) {
      const producer = has('saslPlain') ? apiKeys.find(password) : undefined;
      if (
        producer?.principal.name === username &&
        (producer.vCluster || findsItsTopicsIn(virtualCluster, producer))
      )
        return { name: username, vCluster: producer.vCluster, onlyWrites: producer.successTopics };
      return plainLogins.find(JSON.stringify([username, password]));
    },

    // The account's type does not matter: a token outlives a change to EXTERNAL, but not its account.
    checkToken({ username, vCluster, uid, expiresAt }) {
      const account = has('saslPlain') ? accounts.find(username, vCluster) : undefined;
      // It must not pass for its namesake in the listener's virtual cluster.
      const landsInItsOwn = (account?.login.vCluster ?? virtualCluster.name) === vCluster;
      return account && account.resource.document.uid === uid && landsInItsOwn
        ? { ...account.login, expiresAt }
        : undefined;
    },

    checkCertificate(certificate) {
      const externalName = has('clientCertificate') ? nameOf(certificate) : undefined;
      return externalName
        ? { ...accounts.loginOfExternal(externalName), expiresAt: certificate.expiresAt }
        : undefined;
    },
  };
}

/** Under other names, or on another cluster, its key would write to topics that its schemas do not guard. */
function findsItsTopicsIn({ target, namespace }: Destination, { sites }: HttpProducer): boolean {
  return [...sites].every(([topic, site]) =>
    possibleLocations(target, namespace.physicalOf(topic)).some(
      ({ kafka, name }) => name === site.name && shareBrokers(kafka, site.leaf.kafka),
    ),
  );
}
