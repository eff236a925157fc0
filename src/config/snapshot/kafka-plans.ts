import type { TopicSpec } from '../../kafka/client/topic-admin.ts';
import { areInterchangeable, type ProducerPlan } from '../../kafka/producer/pool.ts';
import type { ProducerSpec } from '../../kafka/producer/producer.ts';

/**
 * Collects the Kafka producers that a snapshot needs, and the topics of each. Writers with equal Kafka settings share
 * one producer, and so its connections and batches.
 */
export class KafkaPlans {
  readonly #topics = new Map<ProducerSpec, Map<string, TopicSpec>>();

  get all(): ProducerPlan[] {
    return [...this.#topics].map(([spec, topics]) => ({
      spec,
      topics: [...topics.values()],
    }));
  }

  /**
   * Gives the one spec that stands for all specs equal to this one. Each shared spec gets a unique name, since the name
   * labels metrics.
   */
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

  /**
   * Adds a topic to a cluster's plan. If several writers add the same topic, the first writer's number of partitions
   * holds. If any writer is going to make the topic a logical topic, no real topic is created, since the logical topic
   * would hide the real topic's records.
   */
  addTopic(spec: ProducerSpec, topic: TopicSpec): void {
    const topics = this.#topics.get(this.share(spec));
    const earlier = topics?.get(topic.name);
    topics?.set(topic.name, {
      ...topic,
      partitions: earlier?.partitions ?? topic.partitions,
      isCreatedElsewhere: earlier?.isCreatedElsewhere || topic.isCreatedElsewhere,
    });
  }
}
