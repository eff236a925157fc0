import { groupBy } from '../work/group-by.ts';
import type { HttpProducer } from './http-producer.ts';
import type { ListenerRealm } from './listener-realm.ts';

/** Who can be in which virtual cluster, through either door. */
export class Population {
  /** The virtual clusters of each principal that the configuration names. */
  #homes: ReadonlyMap<string, readonly { readonly home: string }[]> | undefined;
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
    this.#homes ??= groupBy(
      [
        ...this.producers.map(({ principal, caller }) => ({
          name: principal.name,
          home: caller.virtualCluster.name,
        })),
        ...this.realms.flatMap((realm) =>
          realm.knownLogins.map(({ login }) => ({ name: login.name, home: realm.virtualClusterOf(login) })),
        ),
      ],
      (each) => each.name,
    );
    const leadsThere = (home: string): boolean => home === vCluster || this.copyDestinations.has(vCluster);
    return (
      this.#homes.get(name)?.some(({ home }) => leadsThere(home)) ||
      this.realms.some((realm) => leadsThere(realm.settings.fallback.name) && realm.strangerNamed(name))
    );
  }
}
