/**
 * Shares running producers among configuration snapshots, so that a change of configuration does not drop
 * connections.
 */
import { isDeepStrictEqual } from 'node:util';
import type { TopicSpec } from '../client/topic-admin.ts';
import { Producer, type ProducerEnvironment, type ProducerSpec } from './producer.ts';

export interface ProducerPlan {
  readonly spec: ProducerSpec;
  readonly topics: readonly TopicSpec[];
}

export function areInterchangeable(a: ProducerSpec, b: ProducerSpec): boolean {
  return isDeepStrictEqual({ ...a, name: '' }, { ...b, name: '' });
}

/**
 * One snapshot's claim on the producers that it needs. Those producers keep running, and keep the snapshot's topics,
 * until the last hold on the claim is released.
 */
export class Claim {
  /** Starts at 1, which is the hold of whoever made the claim. */
  #holds = 1;
  readonly #found = new WeakMap<ProducerSpec, Producer>();

  constructor(
    readonly plans: Map<Producer, ProducerPlan>,
    private readonly events: { onGrown(): void; onReleased(): void },
  ) {}

  get all(): Producer[] {
    return [...this.plans.keys()];
  }

  get(spec: ProducerSpec): Producer {
    const producer =
      this.#found.get(spec) ?? [...this.plans].find(([, plan]) => areInterchangeable(plan.spec, spec))?.[0];
    if (!producer) throw new Error(`no producer was started for the cluster ${spec.name}`);
    this.#found.set(spec, producer);
    return producer;
  }

  /** Adds a topic that the snapshot could not foresee. The topic is created if it is missing. */
  addTopic(spec: ProducerSpec, topic: TopicSpec): void {
    const producer = this.get(spec);
    const plan = this.plans.get(producer) as ProducerPlan;
    if (plan.topics.some(({ name }) => name === topic.name)) return;
    this.plans.set(producer, { ...plan, topics: [...plan.topics, topic] });
    this.events.onGrown();
  }

  hold(): void {
    this.#holds++;
  }

  release(): void {
    if (--this.#holds === 0) this.events.onReleased();
  }
}

/**
 * Runs one producer for all the claims that ask for equal settings, so that the producer's connections outlast a
 * snapshot.
 */
export class ProducerPool {
  readonly #running = new Map<Producer, ProducerSpec>();
  readonly #claims = new Set<Claim>();

  constructor(private readonly environment: ProducerEnvironment) {}

  async claim(plans: readonly ProducerPlan[]): Promise<Claim> {
    // Each producer is claimed as soon as it is found. Otherwise the release of another claim could close it while
    // the next one starts.
    const claimed = new Map<Producer, ProducerPlan>();
    const claim: Claim = new Claim(claimed, {
      onGrown: () => this.#reconcile(),
      onReleased: () => {
        this.#claims.delete(claim);
        this.#reconcile();
      },
    });
    this.#claims.add(claim);
    try {
      for (const plan of plans) {
        const [running] = [...this.#running].find(([, spec]) => areInterchangeable(spec, plan.spec)) ?? [];
        const producer = running ?? (await Producer.start(plan.spec, plan.topics, this.environment));
        producer.name = plan.spec.name;
        this.#running.set(producer, plan.spec);
        claimed.set(producer, plan);
      }
    } catch (error) {
      claim.release();
      throw error;
    }
    this.#reconcile();
    return claim;
  }

  close(): void {
    this.#claims.clear();
    this.#reconcile();
  }

  /** Gives each producer the topics of all its claims, and closes the producers that have no claim left. */
  #reconcile(): void {
    for (const producer of this.#running.keys()) {
      const plans = [...this.#claims].flatMap((claim) => claim.plans.get(producer) ?? []);
      if (plans.length > 0) {
        producer.setTopics(plans.flatMap(({ topics }) => topics));
      } else {
        producer.close();
        this.#running.delete(producer);
      }
    }
  }
}
