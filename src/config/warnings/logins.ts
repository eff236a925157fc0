/**
 * Warns of logins that are refused, that land somewhere surprising, or that would gain rights by losing their account.
 */
import { isDeepStrictEqual } from 'node:util';
import type { Access } from '../../access/access.ts';
import { restricts } from '../../access/bindings.ts';
import type { CallerAccess } from '../../access/caller.ts';
import { ANONYMOUS, type KnownLogin, type ListenerRealm } from '../../access/listener-realm.ts';
import { isTenant } from '../../access/virtual-cluster.ts';
import { CredentialError } from '../../identity/credential-error.ts';
import { variablesOf } from '../../policy/engine.ts';
import { PASSTHROUGH } from '../../policy/scope.ts';
import type { LoadedConfiguration } from './loaded-configuration.ts';

export function* loginWarnings({ access, resources }: LoadedConfiguration): Generator<string> {
  for (const [position, { spec }] of resources.of('Listener').entries()) {
    const realm = access.realms[position] as ListenerRealm;
    for (const message of userWarnings(realm)) yield spec.at('authentication').describe(message);
    const danger = realm.settings.requireAccount ? undefined : fallbackWarning(realm, access);
    if (danger) yield spec.describe(`${danger}; set requireAccount: true`);
  }
}

function* userWarnings(realm: ListenerRealm): Generator<string> {
  const { accounts, defaultVirtualCluster, requireAccount } = realm.settings;
  if (requireAccount && realm.has('anonymous'))
    yield `${ANONYMOUS} is refused, since the listener has requireAccount`;
  for (const username of realm.usernames) {
    try {
      const vCluster = realm.virtualClusterOf(realm.loginOfUser(username));
      if (!accounts.ofUser(username, defaultVirtualCluster)) continue;
      if (accounts.named(username).length > 1)
        yield `several accounts have the name of the user "${username}", who gets the one in ${vCluster} for as long as that exists`;
      else if (defaultVirtualCluster.name !== PASSTHROUGH && vCluster !== defaultVirtualCluster.name)
        yield `the user "${username}" lands in ${vCluster} and not in ${defaultVirtualCluster.name}, since the account of that name is there`;
    } catch (error) {
      if (!(error instanceof CredentialError)) throw error;
      yield `the user "${username}" is refused: ${error.message}`;
    }
  }
}

function fallbackWarning(realm: ListenerRealm, access: Access): string | undefined {
  const { defaultVirtualCluster } = realm.settings;
  const { knownLogins } = realm;
  // A token dies with its account. A password or a certificate goes on working without one.
  const outlivesAccount = ({ account, method }: KnownLogin): boolean =>
    account !== undefined && method !== 'token';
  const admitsOthers =
    realm.takesExternalNames || knownLogins.some(({ account, method }) => !account && method !== 'API key');

  const elsewhere = knownLogins.find(
    (known) =>
      known.account &&
      realm.virtualClusterOf(known.login) !== defaultVirtualCluster.name &&
      (outlivesAccount(known) || (admitsOthers && !isTenant(defaultVirtualCluster))),
  );
  if (elsewhere)
    return `serves accounts of ${elsewhere.login.vCluster}, but a login that has no account, or loses it, lands in ${defaultVirtualCluster.name}`;

  // An applied account's names are refused once it is deleted. Nothing remembers an account that was in a file.
  const callerOf = (name: string): CallerAccess => access.clientOf({ name }, defaultVirtualCluster).caller;
  const { declared, routePolicies } = access.rulebook;
  const hasConditionOnNames = [...declared.policies, ...routePolicies].some((policy) =>
    [...variablesOf(policy)].some((name) => name.startsWith('context.auth.')),
  );
  const gaining = knownLogins.find(
    ({ account, login, givenName }) =>
      account &&
      account.uid === undefined &&
      givenName !== login.name &&
      (hasConditionOnNames || mayGain(callerOf(login.name), callerOf(givenName))),
  );
  return (
    gaining &&
    `"${gaining.givenName}" could do more if the account "${gaining.login.name}" were taken out of its file`
  );
}

/** Whether a caller might be allowed anything as `after` that it is not as `before`. Both are in one virtual cluster. */
function mayGain(before: CallerAccess, after: CallerAccess): boolean {
  const [had, has] = [new Set(before.policies.applying), new Set(after.policies.applying)];
  const aclsOnlyOf = (one: CallerAccess, other: CallerAccess) => {
    const shared = new Set(other.authorizer.bindings);
    return one.authorizer.bindings.filter((rule) => !shared.has(rule));
  };
  const routesOf = ({ view }: CallerAccess) => view.routing.leaves.map(({ path }) => path);
  return (
    [...had].some((policy) => !has.has(policy) && restricts(policy)) ||
    [...has].some((policy) => !had.has(policy) && policy.type === 'acl') ||
    aclsOnlyOf(before, after).some(({ action }) => action === 'deny') ||
    aclsOnlyOf(after, before).some(({ action }) => action === 'allow') ||
    (!before.authorizer.exemption && after.authorizer.exemption !== undefined) ||
    !isDeepStrictEqual(routesOf(before), routesOf(after))
  );
}
