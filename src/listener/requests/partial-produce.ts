import { ErrorCode } from '../../kafka/error-codes.ts';
import type { Draft, RequestBody, ResponseBody } from '../../kafka/protocol/api.ts';
import type { Request, Response } from '../../kafka/protocol/message.ts';
import { producerIdOf } from '../../kafka/records/producer-identity.ts';
import { groupBy } from '../../work/group-by.ts';
import type { Send } from '../next.ts';

export type TopicData = RequestBody<'Produce'>['topicData'][number];
export type PartitionData = TopicData['partitionData'][number];
type TopicResult = Draft<ResponseBody<'Produce'>['responses'][number]>;
export type PartitionResult = Draft<
  ResponseBody<'Produce'>['responses'][number]['partitionResponses'][number]
>;

/** The newest version of Produce that kafkajs speaks. */
const LAST_ALL_OR_NOTHING_VERSION = 7;
/**
 * The result for a partition that was not sent. It tells the client that nothing was written, and that it may try
 * again.
 */
export const HELD_BACK: PartitionResult = { errorCode: ErrorCode.NOT_ENOUGH_REPLICAS };

/** A produce request of which the gateway refuses some partitions, and changes the records of others. */
export class PartialProduce {
  readonly #refused = new Map<PartitionData, PartitionResult>();
  readonly #replaced = new Map<PartitionData, Buffer>();

  constructor(private readonly request: Request<'Produce'>) {}

  refuse(partition: PartitionData, result: PartitionResult): void {
    this.#refused.set(partition, result);
  }

  refuseTopic({ partitionData }: TopicData, result: PartitionResult): void {
    for (const partition of partitionData) this.refuse(partition, result);
  }

  replace(partition: PartitionData, records: Buffer): void {
    this.#replaced.set(partition, records);
  }

  /** Whether what has been refused so far keeps the rest of the request from the broker too. */
  get isHeldBackWhole(): boolean {
    return this.#refused.size > 0 && this.#isAllOrNothing;
  }

  /**
   * Sends the partitions that were not refused, and returns one response for all partitions. The refusals come first,
   * since kafkajs reports only the first error.
   */
  async send(next: Send<'Produce'>): Promise<Response<'Produce'>> {
    const { request } = this;
    if (this.#refused.size + this.#replaced.size === 0) return next(request);
    const rest = this.#select((partition) => !this.#refused.has(partition));
    const refusals = this.#results(this.#select((partition) => this.#refused.has(partition)));
    if (rest.length === 0 || this.isHeldBackWhole)
      return request.answer({ responses: joinTopics([...refusals, ...this.#results(rest)]) });

    const topicData = rest.map((topic) =>
      withBatches(topic, (each) => this.#replaced.get(each) ?? each.records),
    );
    const response = await next(request.with({ topicData }));
    if (refusals.length === 0) return response;
    return request.answer({
      ...response.body,
      responses: joinTopics([...refusals, ...response.body.responses]),
    });
  }

  /**
   * Whether one refused partition must hold back the whole request. After any error, an idempotent kafkajs producer
   * reuses the sequence numbers of every partition in the request. If one of those partitions had been stored, the
   * broker would drop that partition's next batch as a duplicate.
   */
  get #isAllOrNothing(): boolean {
    const { version, body } = this.request;
    const isIdempotent = ({ records }: PartitionData): boolean => producerIdOf(records) !== undefined;
    return (
      version <= LAST_ALL_OR_NOTHING_VERSION &&
      body.topicData.some(({ partitionData }) => partitionData.some(isIdempotent))
    );
  }

  #select(isWanted: (partition: PartitionData) => boolean): TopicData[] {
    return this.request.body.topicData
      .map((topic) => ({ ...topic, partitionData: topic.partitionData.filter(isWanted) }))
      .filter(({ partitionData }) => partitionData.length > 0);
  }

  #results(topics: readonly TopicData[]): TopicResult[] {
    return topics.map(({ name, topicId, partitionData }) => ({
      name,
      topicId,
      partitionResponses: partitionData.map((each) => ({
        index: each.index,
        baseOffset: -1n,
        ...(this.#refused.get(each) ?? HELD_BACK),
      })),
    }));
  }
}

/** Returns a copy of the topic's data in which `change` has replaced each partition's batch. */
export function withBatches(
  topic: TopicData,
  change: (partition: PartitionData) => Buffer | null,
): TopicData {
  return { ...topic, partitionData: topic.partitionData.map((each) => ({ ...each, records: change(each) })) };
}

/** Merges results for the same topic, so that each topic appears once in the response. */
export function joinTopics(results: readonly TopicResult[]): TopicResult[] {
  return [...groupBy(results, ({ name, topicId }) => `${name} ${topicId}`).values()].map((same) => ({
    ...same[0],
    partitionResponses: same.flatMap(({ partitionResponses = [] }) => partitionResponses),
  }));
}
