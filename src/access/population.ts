import { groupBy } from '../work/group-by.ts';
import type { HttpProducer } from './http-producer.ts';
import type { ListenerRealm } from './listener-realm.ts';

/** Knows which principals can be in which virtual cluster, over HTTP or through a listener. Warnings and deletion checks ask here. */
export class Population {
  /** The virtual clusters of each principal that the configuration names. */
  #placesByName: ReadonlyMap<string, readonly { readonly virtualCluster: string }[]> | undefined;
  #served: ReadonlySet<string> | undefined;

  constructor(
    private readonly producers: readonly HttpProducer[],
    private readonly realms: readonly ListenerRealm[],
    /** The virtual clusters that `copy` policies write to. Any sender can act in these, under its own name. */
    private readonly copyDestinations: ReadonlySet<string>,
  ) {}

  /** The names of the virtual clusters that Kafka clients can land in. */
  get served(): ReadonlySet<string> {
    this.#served ??= new Set(this.realms.flatMap((realm) => [...realm.virtualClusters]));
    return this.#served;
  }

  hasAnybodyIn(vCluster: string): boolean {
    return (
      this.served.has(vCluster) ||
      this.copyDestinations.has(vCluster) ||
      this.producers.some(({ caller }) => caller.virtualCluster.name === vCluster)
    );
  }

  /** Whether any producer or login can be this principal in this virtual cluster. */
  has(name: string, vCluster: string): boolean {
    this.#placesByName ??= groupBy(
      [
        ...this.producers.map(({ principal, caller }) => ({
          name: principal.name,
          virtualCluster: caller.virtualCluster.name,
        })),
        ...this.realms.flatMap((realm) =>
          realm.knownLogins.map(({ login }) => ({
            name: login.name,
            virtualCluster: realm.virtualClusterOf(login),
          })),
        ),
      ],
      (each) => each.name,
    );
    const leadsThere = (virtualCluster: string): boolean =>
      virtualCluster === vCluster || this.copyDestinations.has(vCluster);
    return (
      this.#placesByName.get(name)?.some(({ virtualCluster }) => leadsThere(virtualCluster)) ||
      this.realms.some(
        (realm) => leadsThere(realm.settings.defaultVirtualCluster.name) && realm.loginWithoutAccount(name),
      )
    );
  }
}
