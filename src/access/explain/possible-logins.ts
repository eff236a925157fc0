/**
 * Lists every principal that can connect, through a Kafka listener or over HTTP, so that `eventproxy explain` can say
 * who has access to a topic.
 */
import { CredentialError } from '../../identity/credential-error.ts';
import { stringLiteralsIn } from '../../policy/condition.ts';
import { isUnsetOrEquals } from '../../work/filters.ts';
import type { Access, ClientAccess } from '../access.ts';
import { CallerAccess } from '../caller.ts';
import type { HttpProducer } from '../http-producer.ts';
import type { ListenerRealm } from '../listener-realm.ts';
import { produceRulesOf } from '../topic-rules.ts';

/** Stands for every external name that the configuration does not mention. */
export const ANY_OTHER_NAME = '*';

/** One principal, with one way in which that principal can connect. */
export interface PossibleLogin {
  /** The principal's name. */
  readonly name: string;
  /** The name that the client logs in with. A service account may map that name to another principal. */
  readonly givenName: string;
  /** The login method and the listener, worded for the output of `explain`. */
  readonly entrance: string;
  readonly virtualCluster: string;
  /** False for an external name that has no account, which a listener lets in as it would any unknown name. */
  readonly isKnownLogin: boolean;
  /** Works out the principal's rights and rules. That is done on demand, since most logins are never asked about. */
  access(): ClientAccess;
}

/**
 * A listener may accept any external name, so the list cannot be complete. It covers the names in the ACLs and
 * `otherNames`, and ANY_OTHER_NAME stands for the rest.
 */
export function possibleLoginsOf(access: Access, otherNames: readonly string[] = []): PossibleLogin[] {
  return [
    ...access.realms.flatMap((realm) => clientsOf(realm, access, otherNames)),
    ...access.producers.all.map((producer) => ({
      name: producer.principal.name,
      givenName: producer.principal.name,
      entrance: 'HTTP',
      isKnownLogin: true,
      virtualCluster: producer.caller.virtualCluster.name,
      access: () => asClient(producer, access),
    })),
  ];
}

function clientsOf(realm: ListenerRealm, access: Access, otherNames: readonly string[]): PossibleLogin[] {
  const withoutAccount = [...new Set([...namesInAcls(realm, access), ...otherNames, ANY_OTHER_NAME])].flatMap(
    (givenName) => {
      const login = realm.loginWithoutAccount(givenName);
      return login ? { login, givenName, method: 'external name' } : [];
    },
  );
  return [...realm.knownLogins, ...withoutAccount].map(({ login, givenName, method }) => ({
    name: login.name,
    givenName,
    entrance: `${method}${givenName === login.name ? '' : ` "${givenName}"`} on the Listener ${realm.settings.name}`,
    virtualCluster: realm.virtualClusterOf(login),
    isKnownLogin: !withoutAccount.some((each) => each.login === login),
    access: () => access.clientOf(login, access.virtualClusterOf(login, realm)),
  }));
}

/** The reasons why a listener refuses a name, whether it is given as a username or as an external name. */
export function refusalsOf(name: string, realm: ListenerRealm): string[] {
  const attempts = [
    ...(realm.usernames.has(name) ? [() => realm.loginOfUser(name)] : []),
    ...(realm.takesExternalNames ? [() => realm.loginOfExternal(name)] : []),
  ];
  const reasons = attempts.flatMap((attempt) => {
    try {
      attempt();
      return [];
    } catch (error) {
      if (!(error instanceof CredentialError)) throw error;
      return `on the Listener ${realm.settings.name}, ${error.message}`;
    }
  });
  return [...new Set(reasons)];
}

/**
 * The names that the ACLs of a listener's virtual cluster may treat differently from an unknown name. Every quoted text
 * in a condition on the principal's name counts, even if the text is nobody's name.
 */
function namesInAcls({ settings: { defaultVirtualCluster } }: ListenerRealm, { rulebook }: Access): string[] {
  if (!defaultVirtualCluster.aclEnabled) return [];
  const { policies, accounts } = rulebook.declared;
  const acls = policies.filter(
    ({ type, scope }) => type === 'acl' && isUnsetOrEquals(scope.vCluster, defaultVirtualCluster.name),
  );
  return [
    ...defaultVirtualCluster.superUsers,
    ...acls.flatMap(({ scope }) => scope.username ?? []),
    ...acls.flatMap(({ condition }) =>
      condition?.variables.has('context.auth.principal.name') ? stringLiteralsIn(condition.source) : [],
    ),
    ...[...defaultVirtualCluster.bindings.values()].flatMap(
      ({ acl }) => /^User:(.+)/s.exec(acl.principal)?.[1] ?? [],
    ),
    ...accounts.groups.flatMap(({ members }) =>
      members.flatMap(({ username, vCluster }) => (vCluster === defaultVirtualCluster.name ? username : [])),
    ),
  ];
}

/**
 * Presents an HTTP producer as a client. The producer may write to every topic that its API key may write to on a
 * listener, and also to the topics that its policies route events to.
 */
function asClient(producer: HttpProducer, { rulebook, producers }: Access): ClientAccess {
  const apiKey = { topics: [...producer.chains.keys()], producer: producer.caller };
  const caller = new CallerAccess(rulebook, producer.principal.name, producer.caller.virtualCluster, {
    apiKey,
  });
  return {
    caller,
    apiKeyOf: producer,
    isOverHttp: true,
    produceRulesOf: (topic) =>
      produceRulesOf(topic, caller, producers, producer.chains.has(topic) ? producer : undefined),
  };
}
