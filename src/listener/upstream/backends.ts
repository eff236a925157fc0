import { isDeepStrictEqual } from 'node:util';
import type { ClusterAccess } from '../../kafka/cluster-access.ts';
import type { FrameBudget } from '../../kafka/network/frame-budget.ts';
import type { ListenerServices } from '../services.ts';
import { ConcentratedOffsets } from '../stages/concentration/offsets/offsets-topic.ts';
import { Backend } from './backend.ts';

/** Keeps one Backend for each cluster in use, so that what is known about a cluster outlasts a snapshot. */
export class Backends {
  #all: Backend[] = [];

  /** `budget` limits the memory that the brokers' responses take. */
  constructor(
    private readonly budget: FrameBudget,
    private readonly services: ListenerServices,
  ) {}

  readonly of = (access: ClusterAccess): Backend => {
    const known = this.#all.find((backend) => isDeepStrictEqual(backend.access, access));
    if (known) return known;
    const limits = { budget: this.budget, timeoutMs: this.services.settings.REQUEST_TIMEOUT_MS };
    const backend = new Backend(access, limits, new ConcentratedOffsets(access, this.services));
    this.#all.push(backend);
    return backend;
  };

  /** Closes and forgets the backend of every cluster that is not in the list. */
  async keepOnly(clusters: readonly ClusterAccess[]): Promise<void> {
    const isInUse = ({ access }: Backend): boolean =>
      clusters.some((each) => isDeepStrictEqual(each, access));
    const unused = this.#all.filter((backend) => !isInUse(backend));
    this.#all = this.#all.filter(isInUse);
    await Promise.all(unused.map(({ offsets }) => offsets.close()));
  }
}
