import { formatAddress } from '../../kafka/cluster-access.ts';
import type { Claim, ProducerPool } from '../../kafka/producer/pool.ts';
import type { Producer } from '../../kafka/producer/producer.ts';
import { WriteLeases } from '../../routing/write-leases.ts';
import type { Snapshot } from '../snapshot/snapshot.ts';
import type { Applier } from '../state/changes.ts';
import type { DoorHealth } from './problems.ts';
import type { SyncStatus } from './status.ts';
import type { SyncTarget } from './sync.ts';

/** A snapshot with the Kafka producers that it needs. A request holds `kafka` from its start to its reply. */
export interface Generation {
  readonly snapshot: Snapshot;
  readonly kafka: Claim;
}

/** The configuration that one process serves. */
export class LiveConfig implements SyncTarget {
  /** Undefined until the first sync has succeeded. */
  current: Generation | undefined;
  status: SyncStatus | undefined;
  #first = new WeakSet<Producer>();

  readonly leases: WriteLeases;

  constructor(
    private readonly pool: ProducerPool,
    applier: Applier,
  ) {
    this.leases = new WriteLeases({
      catchUp: () => applier.apply([]),
      spliceNamed: (name) => this.current?.snapshot.routers.splices.get(name),
    });
  }

  async use(snapshot: Snapshot): Promise<void> {
    const kafka = await this.pool.claim(snapshot.kafka);
    const previous = this.current;
    this.current = { snapshot, kafka };
    if (previous) previous.kafka.release();
    else this.#first = new WeakSet(kafka.all);
  }

  show(status: SyncStatus): void {
    this.status = status;
  }

  get clusterHealth(): DoorHealth['clusters'] {
    return [...(this.current?.kafka.plans ?? [])].map(([{ name, isReady, health }, { spec }]) => ({
      name,
      brokers: spec.access.bootstrapServers.map(formatAddress),
      problem: isReady ? health.problem && `writes keep failing: ${health.problem}` : 'it is not available',
    }));
  }

  /**
   * The reasons why events cannot be stored. A cluster that a sync added is not counted until it has been reached once,
   * as long as another cluster works. One mistyped address must not take every instance out of its load balancer.
   */
  get reasonsNotReady(): string[] {
    if (!this.current) return ['no configuration has been loaded yet'];
    const { all } = this.current.kafka;
    const isAnyReady = all.some(({ isReady }) => isReady);
    return all.flatMap((cluster) => {
      const { name, isReady, hasBeenReady, health } = cluster;
      if (isReady)
        return health.problem ? `writes to the Kafka cluster "${name}" keep failing: ${health.problem}` : [];
      const counts = hasBeenReady || this.#first.has(cluster) || !isAnyReady;
      return counts ? `the Kafka cluster "${name}" is not available` : [];
    });
  }
}
