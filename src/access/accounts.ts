import { CredentialError } from '../identity/credential-error.ts';
import type { Login } from '../identity/realm.ts';
import { PASSTHROUGH } from '../policy/scope.ts';
import { groupBy } from '../work/group-by.ts';
import { isTenant, type VirtualCluster } from './virtual-cluster.ts';

/** The names that an account goes by. They are also all that is kept of an applied account once it is deleted. */
export interface AccountNames {
  readonly name: string;
  readonly vCluster: string;
  readonly externalNames: readonly string[];
}

export interface Account extends AccountNames {
  readonly type: 'LOCAL' | 'EXTERNAL';
  readonly login: Login;
  /**
   * A random id, which only an account that was applied through the admin API has. An account that is deleted and
   * created again gets a new id, so that the old account's tokens stay revoked.
   */
  readonly uid: string | undefined;
}

export interface Group {
  readonly name: string;
  readonly members: readonly { readonly username: string; readonly vCluster: string }[];
}

/**
 * The service accounts, and who is in which group. A login that has no account lands in its listener's virtual
 * cluster, which may well see more than the account's did. So a name that may belong to an account is refused, with a
 * CredentialError, whenever it is not clear which account that is.
 */
export class Accounts {
  readonly #byName: ReadonlyMap<string, Account[]>;
  readonly #byExternalName: ReadonlyMap<string, Account>;
  readonly #retiredByName: ReadonlyMap<string, AccountNames[]>;
  readonly #retiredExternalNames: ReadonlySet<string>;
  /** The names of the virtual clusters that have no prefix, and so see every tenant's topics. */
  readonly #shared: ReadonlySet<string>;
  readonly #groupsByMember = new Map<string, string[]>();
  readonly #groupsByName: ReadonlyMap<string, Group>;

  /** `retired` holds the names that applied accounts have lost, by a deletion or an update. */
  constructor(
    readonly all: readonly Account[],
    readonly groups: readonly Group[],
    retired: readonly AccountNames[],
    virtualClusters: readonly VirtualCluster[],
  ) {
    this.#shared = new Set(virtualClusters.filter((each) => !isTenant(each)).map(({ name }) => name));
    this.#groupsByName = new Map(groups.map((group) => [group.name, group]));
    this.#byName = groupBy(all, ({ name }) => name);
    this.#byExternalName = new Map(
      all.flatMap((account) => account.externalNames.map((name) => [name, account])),
    );
    this.#retiredByName = groupBy(retired, ({ name }) => name);
    this.#retiredExternalNames = new Set(retired.flatMap(({ externalNames }) => externalNames));
    for (const { name, members } of groups)
      for (const { username, vCluster } of members)
        this.#groupsByMember.set(`${vCluster}/${username}`, [
          ...new Set([...this.groupsOf(username, vCluster), name]),
        ]);
  }

  /** The accounts of this name, in all virtual clusters. */
  named(name: string): readonly Account[] {
    return this.#byName.get(name) ?? [];
  }

  find(name: string, vCluster: string): Account | undefined {
    return this.named(name).find((account) => account.vCluster === vCluster);
  }

  /** The members of a group of accounts. Undefined if there is no such group. */
  membersOf(group: string): Group['members'] | undefined {
    return this.#groupsByName.get(group)?.members;
  }

  groupsOf(username: string, vCluster: string): readonly string[] {
    return this.#groupsByMember.get(`${vCluster}/${username}`) ?? [];
  }

  /** The account of one of a listener's own users. `defaultVirtualCluster` is the listener's virtual cluster. */
  ofUser(username: string, defaultVirtualCluster: VirtualCluster): Account | undefined {
    // A user of a tenant's listener must not come to see every tenant's topics by sharing a name with an account.
    const isCandidate = ({ vCluster }: AccountNames): boolean =>
      !isTenant(defaultVirtualCluster) || !this.#shared.has(vCluster);
    const accounts = this.named(username).filter(isCandidate);
    const retired = this.#retiredByName.get(username)?.filter(isCandidate) ?? [];
    // A listener that was made for one virtual cluster says by itself which of several accounts is meant.
    if (defaultVirtualCluster.name !== PASSTHROUGH) {
      const own = this.find(username, defaultVirtualCluster.name);
      if (own) return own;
      if (retired.some(({ vCluster }) => vCluster === defaultVirtualCluster.name)) throw deleted(username);
    }
    if (accounts.length > 1)
      throw new CredentialError(
        `several accounts have the name "${username}" (in ${accounts.map(({ vCluster }) => vCluster).join(', ')})`,
      );
    if (accounts.length === 0 && retired.length > 0) throw deleted(username);
    return accounts[0];
  }

  /** The account of a name that a certificate, an identity provider or the backing cluster vouches for. */
  ofExternalName(name: string, defaultVirtualCluster: VirtualCluster): Account | undefined {
    const account = this.#byExternalName.get(name);
    if (account) return account;
    if (this.#retiredExternalNames.has(name)) throw deleted(name);
    if (isTenant(defaultVirtualCluster) || this.find(name, defaultVirtualCluster.name)) return undefined;

    // An account in another virtual cluster has this name, but does not list the name in `externalNames`. Without that
    // account, the login would land in a virtual cluster that sees the account's topics, so it is refused.
    const namesake = [...this.named(name), ...(this.#retiredByName.get(name) ?? [])].find(
      ({ vCluster }) => vCluster !== defaultVirtualCluster.name && vCluster !== PASSTHROUGH,
    );
    if (!namesake) return undefined;
    throw new CredentialError(
      `"${name}" is the name of an account in ${namesake.vCluster}, but is in no account's externalNames`,
    );
  }
}

function deleted(name: string): CredentialError {
  return new CredentialError(
    `"${name}" has lost its account, and is refused until an account has that name again`,
  );
}
