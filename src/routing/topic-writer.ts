/** Takes the gateway's own writes, such as HTTP events and error records, to where a caller's topics really are. */

import type { TopicSpec } from '../kafka/client/topic-admin.ts';
import type { DeliveryFailure, DeliveryFailures } from '../kafka/producer/delivery.ts';
import type { Claim } from '../kafka/producer/pool.ts';
import type { Producer } from '../kafka/producer/producer.ts';
import { type Partitioner, partitionForKey } from '../kafka/records/partitioner.ts';
import type { OutgoingRecord } from '../kafka/records/record.ts';
import { groupBy } from '../work/group-by.ts';
import type { Leaf } from './graph.ts';
import { wrapperFor } from './logical-topic.ts';
import { type PhysicalTopic, storageTopicOf, type TopicNames, type View } from './view.ts';
import type { WriteLeases } from './write-leases.ts';

/** The room to leave for a logical topic's lane header and key prefix, which together take less than this. */
const LANE_BYTES = 100;
const NO_ROUTE: DeliveryFailure = { kind: 'refused', reason: 'no route has a place for its topic' };
const CUTTING_OVER: DeliveryFailure = { kind: 'unconfirmed', reason: 'its topic is being cut over' };
const IN_DOUBT: DeliveryFailure = {
  kind: 'unconfirmed',
  reason: 'a cluster that may hold its topic is not available',
};

export type TopicWriter = Pick<
  Producer,
  'budget' | 'maxBatchBytes' | 'isUnreachable' | 'whenDescribed' | 'send'
>;

/** The caller for whom the gateway writes. */
export interface WritingCaller extends TopicNames {
  readonly view: View;
  /** Whether `resolve` has names that `view` lacks. */
  readonly reachesOtherViews: boolean;
  /** Chooses a key's partition. Undefined means the Java client's partitioner. */
  readonly partitioner: Partitioner | undefined;
}

/**
 * Returns a writer that takes the caller's topic names. If nothing needs translating, that is the cluster's producer
 * itself.
 */
export function writerFor(author: WritingCaller, claim: Claim, leases: WriteLeases): TopicWriter {
  const { view, reachesOtherViews, partitioner } = author;
  const first = claim.get((view.routing.leaves[0] as Leaf).kafka);
  const isPlain = view.isPlain && !view.hasSplices && !reachesOtherViews && !partitioner;
  return isPlain ? first : new ViewWriter(author, claim, leases, first.budget);
}

/** Describes a topic to the gateway's Kafka producer, which must not create a topic that a rule would concentrate. */
export function topicSpecOf(physical: PhysicalTopic, wanted: Omit<TopicSpec, 'name'>): TopicSpec {
  return {
    ...wanted,
    name: storageTopicOf(physical),
    isCreatedElsewhere: Boolean(physical.logical ?? physical.rule) || physical.isInDoubt,
  };
}

/** Makes sure that a claim's producers know of a topic which no snapshot planned for. */
export function includeTopic(topic: string, names: TopicNames, claim: Claim): void {
  const physical = names.resolve(topic);
  // Nobody else would create the topic, so it becomes a real one even where a rule would concentrate it.
  if (physical) claim.addTopic(physical.leaf.kafka, topicSpecOf({ ...physical, rule: undefined }, {}));
}

/**
 * Like `includeTopic`, for a topic that records are copied to. If a rule would concentrate the topic, creating it is
 * left to the listener.
 */
export function includeCopyTopic(topic: string, names: TopicNames, claim: Claim): void {
  const physical = names.resolve(topic);
  if (physical) claim.addTopic(physical.leaf.kafka, topicSpecOf(physical, {}));
}

class ViewWriter implements TopicWriter {
  /**
   * Picks the logical partition for records without a key. Those of one call share a partition, and the next call moves
   * on.
   */
  static #turn = 0;
  readonly #physicalTopics = new Map<string, PhysicalTopic | undefined>();

  constructor(
    private readonly author: WritingCaller,
    private readonly claim: Claim,
    private readonly leases: WriteLeases,
    readonly budget: TopicWriter['budget'],
  ) {}

  maxBatchBytes(topic: string): number | undefined {
    const physical = this.#resolve(topic);
    const limit = physical && this.#producerAt(physical).maxBatchBytes(storageTopicOf(physical));
    return limit && physical?.logical ? limit - LANE_BYTES : limit;
  }

  isUnreachable(topic: string): boolean {
    const physical = this.#resolve(topic);
    return physical !== undefined && this.#producerAt(physical).isUnreachable(topic);
  }

  async whenDescribed(topics: readonly string[], deadline: number): Promise<void> {
    const physicalTopics = topics.flatMap((topic) => this.#resolve(topic) ?? []);
    await Promise.all(
      physicalTopics.map((physical) =>
        this.#producerAt(physical).whenDescribed([storageTopicOf(physical)], deadline),
      ),
    );
  }

  async send(records: readonly OutgoingRecord[], deadline: number): Promise<DeliveryFailures> {
    const byTopic = groupBy(records, ({ topic }) => topic);
    const failures = new Map<OutgoingRecord, DeliveryFailure>();
    await Promise.all(
      [...byTopic].map(async ([topic, own]) => {
        const failureOf = await this.#sendTo(this.#resolve(topic), own, deadline);
        for (const [index, record] of own.entries()) {
          const failure = failureOf(index);
          if (failure) failures.set(record, failure);
        }
      }),
    );
    return failures;
  }

  async #sendTo(
    physical: PhysicalTopic | undefined,
    records: readonly OutgoingRecord[],
    deadline: number,
  ): Promise<(index: number) => DeliveryFailure | undefined> {
    if (!physical) return () => NO_ROUTE;
    if (physical.isInDoubt) return () => IN_DOUBT;
    const isLeaseValid = await this.leases.openAll(physical.cuts);
    if (!isLeaseValid) return () => CUTTING_OVER;
    const placed = this.#place(physical, records);
    const failures = await this.#producerAt(physical).send(placed, deadline, this.author.partitioner);
    if (!(await isLeaseValid())) return () => CUTTING_OVER;
    return (index) => failures.get(placed[index] as OutgoingRecord);
  }

  #place({ name, logical }: PhysicalTopic, records: readonly OutgoingRecord[]): OutgoingRecord[] {
    if (!logical) return records.map((record) => ({ ...record, topic: name }));
    const { physicalTopic: topic, partitions } = logical.spec;
    const { partitioner = partitionForKey } = this.author;
    const keyless = ViewWriter.#turn++ % partitions.length;
    const wrappers: ReturnType<typeof wrapperFor>[] = [];
    return records.map((record) => {
      const own = record.key ? partitioner(record.key, partitions.length) : keyless;
      wrappers[own] ??= wrapperFor(logical, own);
      return { ...wrappers[own](record), topic, partition: partitions[own] };
    });
  }

  #resolve(topic: string): PhysicalTopic | undefined {
    if (!this.#physicalTopics.has(topic)) this.#physicalTopics.set(topic, this.author.resolve(topic));
    return this.#physicalTopics.get(topic);
  }

  #producerAt({ leaf }: PhysicalTopic): Producer {
    return this.claim.get(leaf.kafka);
  }
}
