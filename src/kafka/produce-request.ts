import { Writer } from './writer.ts';

/** The first version that carries zstd. Brokers from 2.1 on speak it. */
export const PRODUCE_VERSION = 7;
const ACKS_ALL = -1;
const NO_TRANSACTION = -1;
const OFFSETS_AND_TIME_BYTES = 24;

export interface PartitionBatch {
  readonly topic: string;
  readonly partition: number;
  readonly bytes: Buffer;
}

export interface ProduceResponse {
  /** Error codes by topic and partition. */
  readonly results: ReadonlyMap<string, ReadonlyMap<number, number>>;
  readonly throttleMs: number;
}

export function encodeProduceRequest(batches: readonly PartitionBatch[], timeoutMs: number): Buffer {
  const byTopic = new Map<string, PartitionBatch[]>();
  let size = 12;
  for (const batch of batches) {
    const siblings = byTopic.get(batch.topic);
    if (siblings) siblings.push(batch);
    else byTopic.set(batch.topic, [batch]);
    size += 8 + batch.bytes.length + (siblings ? 0 : 6 + Buffer.byteLength(batch.topic));
  }

  const writer = new Writer(Buffer.allocUnsafe(size));
  writer.int16(NO_TRANSACTION).int16(ACKS_ALL).int32(timeoutMs).int32(byTopic.size);
  for (const [topic, partitions] of byTopic) {
    writer.string(topic).int32(partitions.length);
    for (const { partition, bytes } of partitions) writer.int32(partition).int32(bytes.length).raw(bytes);
  }
  return writer.buffer;
}

export function decodeProduceResponse(body: Buffer): ProduceResponse {
  let offset = 0;
  const take = (length: number): number => {
    offset += length;
    return offset - length;
  };

  const results = new Map<string, Map<number, number>>();
  for (let topics = body.readInt32BE(take(4)); topics > 0; topics--) {
    const nameStart = take(body.readInt16BE(take(2)));
    const codes = new Map<number, number>();
    results.set(body.toString('utf8', nameStart, offset), codes);
    for (let partitions = body.readInt32BE(take(4)); partitions > 0; partitions--) {
      codes.set(body.readInt32BE(take(4)), body.readInt16BE(take(2)));
      take(OFFSETS_AND_TIME_BYTES);
    }
  }
  return { results, throttleMs: body.readInt32BE(take(4)) };
}
