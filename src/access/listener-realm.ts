import { ApiKeys } from '../identity/api-keys.ts';
import type { ClientCertificate } from '../identity/certificate.ts';
import { CredentialError, unlessRefused } from '../identity/credential-error.ts';
import type { IdentityProvider, Login, Realm } from '../identity/realm.ts';
import type { TokenClaims, Tokens } from '../identity/tokens.ts';
import { possibleLocations } from '../routing/graph.ts';
import { areOneTopic, type PhysicalTopic } from '../routing/view.ts';
import type { Account, Accounts } from './accounts.ts';
import type { HttpProducer } from './http-producer.ts';
import type { RoutedVirtualCluster } from './virtual-cluster.ts';

const SCRAM = ['SCRAM-SHA-256', 'SCRAM-SHA-512'];
export const ANONYMOUS = 'ANONYMOUS';

interface User {
  readonly username: string;
  readonly password: string;
}

/** One entry of a Listener's `authentication`. */
export type Method =
  | { readonly type: 'anonymous' | 'clientCertificate' | 'delegated' }
  | { readonly type: 'saslPlain' | 'saslScram'; readonly users: readonly User[] }
  | ({ readonly type: 'oauthBearer' } & IdentityProvider);

/** The methods in which somebody else vouches for a client's name. */
export const EXTERNAL_METHODS: readonly Method['type'][] = ['clientCertificate', 'oauthBearer', 'delegated'];

/** The login of a client that gave a producer's name and API key. */
export interface ApiKeyLogin extends Login {
  readonly producer: HttpProducer;
}

/** A login that the configuration names, and that a listener takes. */
export interface KnownLogin {
  readonly login: Login | ApiKeyLogin;
  readonly method: 'anonymous' | 'password' | 'token' | 'external name' | 'API key';
  /** The name that the client gives, or that is vouched for. */
  readonly givenName: string;
  readonly account?: Account;
}

export interface RealmSettings {
  /** The listener's name. */
  readonly name: string;
  readonly methods: readonly Method[];
  /** The virtual cluster of logins whose account names none. */
  readonly defaultVirtualCluster: RoutedVirtualCluster;
  readonly requireAccount: boolean;
  readonly accounts: Accounts;
  readonly producers: readonly HttpProducer[];
  readonly apiKeys: ApiKeys<HttpProducer>;
  readonly tokens: Tokens | undefined;
  /** The principal's name that a client certificate maps to. Undefined if the certificate gives no name. */
  nameOf(certificate: ClientCertificate): string | undefined;
}

/** Who may log in on one listener, and who each of them then is. */
export class ListenerRealm implements Realm {
  readonly mechanisms: readonly string[];
  readonly isDelegated: boolean;
  readonly tokens: Tokens | undefined;
  readonly providers: readonly IdentityProvider[];
  /** The usernames of all of the listener's methods. */
  readonly usernames: ReadonlySet<string>;
  /** Whether the listener takes names that somebody else vouches for: a CA, an identity provider or Kafka. */
  readonly takesExternalNames: boolean;
  readonly #scramPasswords: ReadonlyMap<string, string>;
  /** Looked up by digest, so the time that a lookup takes says nothing about any password. */
  readonly #plainUsers = new ApiKeys<string>();
  #virtualClusters: ReadonlySet<string> | undefined;
  #knownLogins: readonly KnownLogin[] | undefined;

  constructor(readonly settings: RealmSettings) {
    const usersOf = (type: Method['type']): User[] =>
      settings.methods.flatMap((method) => (method.type === type && 'users' in method ? method.users : []));
    const plain = usersOf('saslPlain');
    const scram = usersOf('saslScram');
    for (const { username, password } of plain)
      this.#plainUsers.add(JSON.stringify([username, password]), username);
    this.#scramPasswords = new Map(scram.map(({ username, password }) => [username, password]));
    this.usernames = new Set([...plain, ...scram].map(({ username }) => username));
    this.takesExternalNames = EXTERNAL_METHODS.some((type) => this.has(type));
    this.isDelegated = this.has('delegated');
    this.tokens = settings.tokens;
    this.providers = settings.methods.filter((method) => method.type === 'oauthBearer');
    this.mechanisms = [
      ...(this.isDelegated || this.has('saslPlain') ? ['PLAIN'] : []),
      ...(this.isDelegated || this.has('saslScram') ? SCRAM : []),
      ...(this.has('oauthBearer') ? ['OAUTHBEARER'] : []),
    ];
  }

  has(type: Method['type']): boolean {
    return this.settings.methods.some((method) => method.type === type);
  }

  isKnownUser(username: string): boolean {
    return this.usernames.has(username) || this.settings.accounts.named(username).length > 0;
  }

  scramPasswordOf(username: string): string | undefined {
    return this.#scramPasswords.get(username);
  }

  checkAnonymous(): Login | undefined {
    return this.has('anonymous') ? this.#loginOf(ANONYMOUS, undefined) : undefined;
  }

  checkPassword(username: string, password: string): Login | undefined {
    const producer = this.settings.apiKeys.find(password);
    if (producer?.principal.name === username && this.#takesKeyOf(producer)) return apiKeyLoginOf(producer);
    return this.#plainUsers.find(JSON.stringify([username, password])) === undefined
      ? undefined
      : this.loginOfUser(username);
  }

  /**
   * The account's type is not checked. A token goes on working if its account becomes EXTERNAL, and stops if the
   * account is deleted.
   */
  checkToken({ username, vCluster, uid, expiresAt }: TokenClaims): Login | undefined {
    const account = this.settings.accounts.find(username, vCluster);
    return account && account.uid === uid && this.#takesTokensOf(account)
      ? { ...account.login, expiresAt }
      : undefined;
  }

  checkCertificate(certificate: ClientCertificate): Login | undefined {
    const name = this.has('clientCertificate') ? this.settings.nameOf(certificate) : undefined;
    return name ? { ...this.loginOfExternal(name), expiresAt: certificate.expiresAt } : undefined;
  }

  loginOfUser(username: string): Login {
    return this.#loginOf(
      username,
      this.settings.accounts.ofUser(username, this.settings.defaultVirtualCluster),
    );
  }

  loginOfExternal(name: string): Login {
    return this.#loginOf(
      name,
      this.settings.accounts.ofExternalName(name, this.settings.defaultVirtualCluster),
    );
  }

  /** The name of the virtual cluster that a login lands in. */
  virtualClusterOf({ vCluster }: Login): string {
    return vCluster ?? this.settings.defaultVirtualCluster.name;
  }

  /**
   * Every login that the configuration names and that works on this listener. External names without an account may get
   * in too, but cannot be listed.
   */
  get knownLogins(): readonly KnownLogin[] {
    this.#knownLogins ??= [...this.#listKnownLogins()];
    return this.#knownLogins;
  }

  /** The names of the virtual clusters that this listener's logins can land in. */
  get virtualClusters(): ReadonlySet<string> {
    const { defaultVirtualCluster, requireAccount } = this.settings;
    this.#virtualClusters ??= new Set([
      ...(this.takesExternalNames && !requireAccount ? [defaultVirtualCluster.name] : []),
      ...this.knownLogins.map(({ login }) => this.virtualClusterOf(login)),
    ]);
    return this.#virtualClusters;
  }

  /** The login of an external name that has no account, or undefined if there is an account or the name is refused. */
  loginWithoutAccount(name: string): Login | undefined {
    const { accounts, defaultVirtualCluster } = this.settings;
    const isStranger =
      this.takesExternalNames && unlessRefused(() => !accounts.ofExternalName(name, defaultVirtualCluster));
    return isStranger ? unlessRefused(() => this.loginOfExternal(name)) : undefined;
  }

  *#listKnownLogins(): Generator<KnownLogin> {
    const { accounts, producers, defaultVirtualCluster } = this.settings;
    const anonymous = unlessRefused(() => this.checkAnonymous());
    if (anonymous) yield { login: anonymous, method: 'anonymous', givenName: ANONYMOUS };
    for (const givenName of this.usernames) {
      const login = unlessRefused(() => this.loginOfUser(givenName));
      if (login)
        yield {
          login,
          method: 'password',
          givenName,
          account: accounts.ofUser(givenName, defaultVirtualCluster),
        };
    }
    for (const account of accounts.all) {
      const { login, name, type, externalNames } = account;
      if (type === 'LOCAL' && this.#takesTokensOf(account))
        yield { login, method: 'token', givenName: name, account };
      for (const givenName of this.takesExternalNames ? externalNames : [])
        yield { login, method: 'external name', givenName, account };
    }
    for (const producer of producers.filter((each) => this.#takesKeyOf(each)))
      yield { login: apiKeyLoginOf(producer), method: 'API key', givenName: producer.principal.name };
  }

  #loginOf(name: string, account: Account | undefined): Login {
    if (account) return account.login;
    if (this.settings.requireAccount)
      throw new CredentialError(
        `"${name}" has no GatewayServiceAccount, and the listener has requireAccount`,
      );
    return { name };
  }

  /**
   * An account that names no virtual cluster is in `passthrough`. On a listener of another virtual cluster, its token
   * is refused, since it would gain the rights of the account with the same name there.
   */
  #takesTokensOf(account: Account): boolean {
    return this.has('saslPlain') && this.virtualClusterOf(account.login) === account.vCluster;
  }

  /**
   * Whether a producer's API key works on this listener. If the producer names no virtual cluster, the listener's names
   * must lead to the producer's own topics. Otherwise the key could write to somebody else's.
   */
  #takesKeyOf(producer: HttpProducer): boolean {
    const { target, namespace } = this.settings.defaultVirtualCluster;
    const { areSame } = producer.caller.rulebook.declared.identities;
    const isFoundHere = (topic: string): boolean =>
      possibleLocations(target, namespace.physicalOf(topic)).some(({ kafka, name }) =>
        areOneTopic(
          { name, clusters: [kafka] },
          producer.physicalTopics.get(topic) as PhysicalTopic,
          areSame,
        ),
      );
    return (
      this.has('saslPlain') &&
      (producer.vCluster !== undefined || [...producer.chains.keys()].every(isFoundHere))
    );
  }
}

function apiKeyLoginOf(producer: HttpProducer): ApiKeyLogin {
  return { name: producer.principal.name, vCluster: producer.vCluster, producer };
}
