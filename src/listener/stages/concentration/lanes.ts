import { ErrorCode } from '../../../kafka/error-codes.ts';
import { type LogicalTopic, laneLabelFor } from '../../../routing/logical-topic.ts';
import { groupBy } from '../../../work/group-by.ts';
import type { Session } from '../../stage.ts';
import type { DenseIndex } from './offsets/dense-index.ts';

/** A lane is one partition of a logical topic. Many lanes can share a physical partition. */
export interface Lane {
  readonly topic: LogicalTopic;
  readonly partition: number;
  /** The header value that marks the lane's records in the physical topic. */
  readonly label: string;
  readonly physicalTopic: string;
  readonly physicalPartition: number;
  /** Names the physical partition, so lanes that share a partition have the same key. */
  readonly physicalKey: string;
  /** The index of the physical partition. It is set only if the lane has dense offsets. */
  readonly index: DenseIndex | undefined;
}

export const NO_SUCH_PARTITION = ErrorCode.UNKNOWN_TOPIC_OR_PARTITION;

/** Finds a logical topic. The name must include the virtual cluster's prefix. */
export function logicalNamed({ view }: Session, name: string | null | undefined): LogicalTopic | undefined {
  return name ? view.concentration?.topics.get(name) : undefined;
}

export function laneAt(session: Session, name: string, partition: number): Lane | undefined {
  const topic = logicalNamed(session, name);
  const physicalPartition = topic?.spec.partitions[partition];
  if (!topic || physicalPartition === undefined) return undefined;
  const { physicalTopic } = topic.spec;
  const index = session.backend.offsets.indexOf(topic, partition);
  return {
    topic,
    partition,
    label: laneLabelFor(topic, partition),
    physicalTopic,
    physicalPartition,
    physicalKey: physicalKeyOf(physicalTopic, physicalPartition),
    index,
  };
}

export function physicalKeyOf(topic: string, partition: number): string {
  return `${topic}/${partition}`;
}

/** Groups items by their lanes' physical topics, in the shape in which a request lists topics and partitions. */
export function byPhysicalTopic<Item extends { readonly lane: Lane }, Partition>(
  items: readonly Item[],
  toPartition: (item: Item) => Partition,
): { name: string; partitions: Partition[] }[] {
  return [...groupBy(items, ({ lane }) => lane.physicalTopic)].map(([name, own]) => ({
    name,
    partitions: own.map(toPartition),
  }));
}
