import { areInterchangeable, type ProducerPlan } from '../kafka/producer/pool.ts';
import type { ProducerSpec } from '../kafka/producer/producer.ts';

/** Gathers who writes where. Those with equal Kafka settings share connections and batches. */
export class KafkaPlans {
  readonly #topics = new Map<ProducerSpec, Map<string, number | undefined>>();

  get all(): ProducerPlan[] {
    return [...this.#topics].map(([spec, topics]) => ({
      spec,
      topics: [...topics].map(([name, partitions]) => ({ name, partitions })),
    }));
  }

  /** The one spec that stands for all that are equal to this. Names stay unique, as labels must. */
  share(spec: ProducerSpec): ProducerSpec {
    const specs = [...this.#topics.keys()];
    const twin = specs.find((other) => areInterchangeable(other, spec));
    if (twin) return twin;
    let name = spec.name;
    for (let number = 2; specs.some((other) => other.name === name); number++)
      name = `${spec.name}-${number}`;
    const shared = { ...spec, name };
    this.#topics.set(shared, new Map());
    return shared;
  }

  /** Of a topic that several write to, the first count of partitions holds. */
  addTopics(shared: ProducerSpec, names: readonly string[], partitions?: number): void {
    const topics = this.#topics.get(shared);
    for (const name of names) topics?.set(name, topics.get(name) ?? partitions);
  }
}
