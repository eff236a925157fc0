import { ErrorCode } from '../../../kafka/error-codes.ts';
import { describeTopics } from '../../../kafka/protocol/requests.ts';
import type { Cut, Leaf } from '../../../routing/graph.ts';
import { type Stretch, stretchesOf } from '../../../routing/splice.ts';
import type { Fork } from '../fork.ts';

/** A stretch and the leaf that stores it. `leaf` is undefined if the segment's route has been removed. */
export type LocatedStretch = Stretch & { readonly leaf: Leaf | undefined };

/** Makes a client look the leader up again, and retry. */
export const RETRY = ErrorCode.NOT_LEADER_OR_FOLLOWER;

/**
 * Finds the stretches of spliced topics, and their leaders. A client stays connected to the leader of the last stretch,
 * and the gateway asks the leaders of earlier stretches on the client's behalf.
 */
export class Segments {
  /** The broker ids of the leaders, by route and topic, and then by partition. */
  readonly #leaders = new Map<string, Map<number, number>>();

  constructor(readonly fork: Fork) {}

  /** A partition's stretches, oldest first. Undefined unless the topic has been cut over. */
  of(topic: string, partition: number): LocatedStretch[] | undefined {
    const { splice, leaves }: Partial<Cut> = this.fork.locate(topic)?.cut ?? {};
    return (
      splice &&
      stretchesOf(splice, partition).map((stretch) => ({ ...stretch, leaf: leaves?.[stretch.segment] }))
    );
  }

  /**
   * Calls `ask` with the partition's leader on a leaf. If an earlier segment's topic has been deleted, the result is
   * OFFSET_OUT_OF_RANGE, as if retention had removed the records.
   */
  async atLeader<Result extends { errorCode: number }>(
    leaf: Leaf,
    topic: string,
    partition: number,
    ask: (leader: number) => Promise<Result | undefined>,
    failed: (errorCode: number) => Result,
  ): Promise<Result> {
    const key = `${leaf.path} ${topic}`;
    if (!this.#leaders.has(key)) {
      const { body } = await this.fork.send(leaf, describeTopics([topic]), RETRY);
      const isGone =
        body.topics[0]?.errorCode === ErrorCode.UNKNOWN_TOPIC_OR_PARTITION &&
        leaf !== this.fork.locate(topic)?.leaf;
      if (isGone) return failed(ErrorCode.OFFSET_OUT_OF_RANGE);
      this.#leaders.set(
        key,
        new Map(body.topics[0]?.partitions.map(({ partitionIndex, leaderId }) => [partitionIndex, leaderId])),
      );
    }
    const leader = this.#leaders.get(key)?.get(partition) ?? -1;
    const result = (leader >= 0 && (await ask(leader))) || failed(RETRY);
    if (result.errorCode !== ErrorCode.NONE) this.#leaders.delete(key);
    return result;
  }
}
