import { groupBy } from '../../work/group-by.ts';
import type { ResponseBody } from '../protocol/api.ts';
import { Acks } from '../protocol/constants.ts';
import { Request } from '../protocol/message.ts';

/** The first version that carries zstd. */
const PRODUCE_VERSION = 7;

export interface PartitionBatch {
  readonly topic: string;
  readonly partition: number;
  readonly bytes: Buffer;
}

export function produceRequest(batches: readonly PartitionBatch[], timeoutMs: number): Request<'Produce'> {
  const topicData = [...groupBy(batches, ({ topic }) => topic)].map(([name, own]) => ({
    name,
    partitionData: own.map(({ partition, bytes }) => ({ index: partition, records: bytes })),
  }));
  return new Request('Produce', PRODUCE_VERSION, { acks: Acks.ALL, timeoutMs, topicData });
}

/** Error codes by topic and partition. */
export function errorCodesByPartition({
  responses,
}: ResponseBody<'Produce'>): Map<string, Map<number, number>> {
  return new Map(
    responses.map(({ name, partitionResponses }) => [
      name,
      new Map(partitionResponses.map(({ index, errorCode }) => [index, errorCode])),
    ]),
  );
}
