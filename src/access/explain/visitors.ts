/** Everybody whom the configuration lets in, through either door. */
import { CredentialError } from '../../identity/credential-error.ts';
import { stringLiteralsIn } from '../../policy/condition.ts';
import type { Access, ClientAccess } from '../access.ts';
import { CallerAccess } from '../caller.ts';
import type { HttpProducer } from '../http-producer.ts';
import type { ListenerRealm } from '../listener-realm.ts';
import { produceRulesOf } from '../topic-rules.ts';

/** Stands for every external name that the configuration does not mention. */
export const ANY_OTHER_NAME = '*';

export interface Visitor {
  /** The principal's name. */
  readonly name: string;
  /** The name that it logs in with, which an account may exchange for another. */
  readonly givenName: string;
  /** How it gets in, in words. */
  readonly entrance: string;
  readonly virtualCluster: string;
  /** False for an external name that has no account, and that a listener lets in as it would any unknown name. */
  readonly isDeclared: boolean;
  /** Made on demand, since most visitors are never asked about. */
  access(): ClientAccess;
}

/**
 * Lists the visitors. A listener may take any external name, so the names that the ACLs mention are tried, and so are
 * `otherNames`.
 */
export function visitorsOf(access: Access, otherNames: readonly string[] = []): Visitor[] {
  return [
    ...access.realms.flatMap((realm) => clientsOf(realm, access, otherNames)),
    ...access.producers.all.map((producer) => ({
      name: producer.principal.name,
      givenName: producer.principal.name,
      entrance: 'HTTP',
      isDeclared: true,
      virtualCluster: producer.caller.virtualCluster.name,
      access: () => asClient(producer, access),
    })),
  ];
}

function clientsOf(realm: ListenerRealm, access: Access, otherNames: readonly string[]): Visitor[] {
  const strangers = [...new Set([...namesInAcls(realm, access), ...otherNames, ANY_OTHER_NAME])].flatMap(
    (givenName) => {
      const login = realm.strangerNamed(givenName);
      return login ? { login, givenName, method: 'external name' } : [];
    },
  );
  return [...realm.knownLogins, ...strangers].map(({ login, givenName, method }) => ({
    name: login.name,
    givenName,
    entrance: `${method}${givenName === login.name ? '' : ` "${givenName}"`} on the Listener ${realm.settings.name}`,
    virtualCluster: realm.virtualClusterOf(login),
    isDeclared: !strangers.some((stranger) => stranger.login === login),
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

/** The principals that have rights of their own in a listener's virtual cluster. */
function namesInAcls({ settings: { fallback } }: ListenerRealm, { rulebook }: Access): string[] {
  if (!fallback.aclEnabled) return [];
  const { policies, accounts } = rulebook.declared;
  const acls = policies.filter(
    ({ type, scope }) => type === 'acl' && (scope.vCluster ?? fallback.name) === fallback.name,
  );
  return [
    ...fallback.superUsers,
    ...acls.flatMap(({ scope }) => scope.username ?? []),
    ...acls.flatMap(({ condition }) =>
      condition?.variables.has('context.auth.principal.name') ? stringLiteralsIn(condition.source) : [],
    ),
    ...[...fallback.bindings.values()].flatMap(({ acl }) => /^User:(.+)/s.exec(acl.principal)?.[1] ?? []),
    ...accounts.groups.flatMap(({ members }) =>
      members.flatMap(({ username, vCluster }) => (vCluster === fallback.name ? username : [])),
    ),
  ];
}

/**
 * Presents an HTTP producer as a client. The producer can write to all that its key could on a listener, and to the
 * topics of its routes.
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
