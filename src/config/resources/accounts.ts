import { z } from 'zod';
import type { Login } from '../../identity/realm.ts';
import { PASSTHROUGH } from '../../policy/scope.ts';
import { name } from '../reading/fields.ts';
import { eitherCase, type Resource, type Resources } from './resources.ts';
import type { VirtualClusters } from './virtual-clusters.ts';

const accountSpec = z.discriminatedUnion('type', [
  z.strictObject({ type: z.literal('LOCAL') }),
  z.strictObject({ type: z.literal('EXTERNAL'), externalNames: z.array(z.string().min(1)).min(1) }),
]);

const groupSpec = z.strictObject({
  members: z.array(
    eitherCase(z.strictObject({ username: z.string().min(1), vCluster: name.default(PASSTHROUGH) })),
  ),
});

export interface Account {
  readonly type: 'LOCAL' | 'EXTERNAL';
  readonly login: Login;
  readonly resource: Resource;
}

/** The service accounts, and who is in which group. */
export class Accounts {
  readonly #byName = new Map<string, Account>();
  readonly #byExternalName = new Map<string, Account>();
  readonly #groups = new Map<string, string[]>();

  constructor(resources: Resources, virtualClusters: VirtualClusters) {
    for (const resource of resources.of('GatewayServiceAccount')) {
      const spec = resource.spec.parse(accountSpec);
      const vCluster = virtualClusters.get(
        resource.scope.vCluster as string,
        resource.document.at('metadata'),
      ).name;
      const login = { name: resource.name, vCluster: resource.hasVirtualCluster ? vCluster : undefined };
      const account = { type: spec.type, login, resource };
      this.#byName.set(keyOf(resource.name, vCluster), account);
      for (const [index, externalName] of (spec.type === 'EXTERNAL' ? spec.externalNames : []).entries()) {
        const holder = this.#byExternalName.get(externalName);
        if (holder)
          resource.spec
            .at('externalNames', index)
            .fail(`is already a name of the account "${holder.login.name}"`);
        this.#byExternalName.set(externalName, account);
      }
    }
    for (const group of resources.of('GatewayGroup')) {
      for (const [index, { username, vCluster }] of group.spec.parse(groupSpec).members.entries()) {
        virtualClusters.get(vCluster, group.spec.at('members', index));
        this.#groups.set(keyOf(username, vCluster), [
          ...new Set([...this.groupsOf(username, vCluster), group.name]),
        ]);
      }
    }
  }

  get all(): Account[] {
    return [...this.#byName.values()];
  }

  find(username: string, vCluster: string): Account | undefined {
    return this.#byName.get(keyOf(username, vCluster));
  }

  /** For a name that a certificate, an identity provider or the backing cluster vouches for. */
  loginOfExternal(externalName: string): Login {
    return this.#byExternalName.get(externalName)?.login ?? { name: externalName };
  }

  groupsOf(username: string, vCluster: string): readonly string[] {
    return this.#groups.get(keyOf(username, vCluster)) ?? [];
  }
}

function keyOf(username: string, vCluster: string): string {
  return `${vCluster}/${username}`;
}
