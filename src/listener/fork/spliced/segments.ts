import { ErrorCode } from '../../../kafka/error-codes.ts';
import { describeTopics } from '../../../kafka/protocol/requests.ts';
import type { Cut, Leaf } from '../../../routing/graph.ts';
import { type Stretch, stretchesOf } from '../../../routing/splice.ts';
import type { Fork } from '../fork.ts';

/** A stretch with its cluster, which is undefined once its route has been taken out. */
export type Held = Stretch & { readonly leaf: Leaf | undefined };

/** Makes a client look the leader up again, and retry. */
export const RETRY = ErrorCode.NOT_LEADER_OR_FOLLOWER;

/** Where the stretches of spliced topics are. A client stays with the last one's leader, and the gateway asks the others. */
export class Segments {
  /** By route and topic, then by partition. */
  readonly #leaders = new Map<string, Map<number, number>>();

  constructor(readonly fork: Fork) {}

  /** Undefined unless the topic has been cut over. */
  of(topic: string, partition: number): Held[] | undefined {
    const { splice, leaves }: Partial<Cut> = this.fork.locate(topic)?.cut ?? {};
    return (
      splice &&
      stretchesOf(splice, partition).map((stretch) => ({ ...stretch, leaf: leaves?.[stretch.segment] }))
    );
  }

  /** A segment whose topic is gone counts as one that retention has taken. */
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
