import type { TopicSpec } from '../topic-admin.ts';
import { Producer, type ProducerEnvironment, type ProducerSpec } from './producer.ts';

export interface ProducerPlan {
  readonly spec: ProducerSpec;
  readonly topics: readonly TopicSpec[];
}

/** The running producers, one for each plan of a snapshot. */
export class ProducerPool {
  private constructor(private readonly bySpec: ReadonlyMap<ProducerSpec, Producer>) {}

  static async start(
    plans: readonly ProducerPlan[],
    environment: ProducerEnvironment,
  ): Promise<ProducerPool> {
    const bySpec = new Map<ProducerSpec, Producer>();
    for (const { spec, topics } of plans) bySpec.set(spec, await Producer.start(spec, topics, environment));
    return new ProducerPool(bySpec);
  }

  get all(): Producer[] {
    return [...this.bySpec.values()];
  }

  get(spec: ProducerSpec): Producer {
    const producer = this.bySpec.get(spec);
    if (!producer) throw new Error(`no producer was started for the cluster ${spec.name}`);
    return producer;
  }

  close(): void {
    for (const producer of this.bySpec.values()) producer.close();
  }
}
