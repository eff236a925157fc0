import { randomBytes } from 'node:crypto';
import { EventEmitter } from 'node:events';
import { ErrorCode } from '../kafka/error-codes.ts';
import { Field } from '../kafka/records/record-batch.ts';
import { StoredBatch } from '../kafka/records/stored-batch.ts';

const MAX_PARTITIONS = 10_000;
/** The memory that the objects around a batch's bytes take. */
const BATCH_OVERHEAD_BYTES = 300;

export class Partition {
  readonly batches: StoredBatch[] = [];
  end = 0;

  get start(): number {
    return this.batches[0]?.baseOffset ?? this.end;
  }
}

export interface Topic {
  readonly id: string;
  readonly partitions: readonly Partition[];
}

/**
 * The mock's topics. Beyond `maxBytes`, the oldest batches are dropped, whatever their topic. The store emits
 * `append` for each new batch.
 */
export class Store extends EventEmitter {
  readonly topics = new Map<string, Topic>();
  /** Each batch's partition, oldest first. */
  readonly #owners = new Map<StoredBatch, Partition>();
  #bytes = 0;

  constructor(private readonly maxBytes = 64 * 1024 * 1024) {
    super();
    this.setMaxListeners(0);
  }

  /** Creates a topic, or with `validateOnly` just checks that it could. Returns an error code. */
  create(name: string, partitionCount: number, validateOnly = false): number {
    if (!/^[\w.-]{1,249}$/.test(name)) return ErrorCode.INVALID_TOPIC_EXCEPTION;
    if (this.topics.has(name)) return ErrorCode.TOPIC_ALREADY_EXISTS;
    const total = [...this.topics.values()].reduce(
      (sum, { partitions }) => sum + partitions.length,
      partitionCount,
    );
    if (partitionCount < 1 || total > MAX_PARTITIONS) return ErrorCode.INVALID_PARTITIONS;
    const partitions = Array.from({ length: partitionCount }, () => new Partition());
    if (!validateOnly) this.topics.set(name, { id: randomBytes(16).toString('base64url'), partitions });
    return ErrorCode.NONE;
  }

  partition(topic: string, index: number): Partition | undefined {
    return this.topics.get(topic)?.partitions[index];
  }

  /** Returns the batch's first offset. */
  append(partition: Partition, { bytes }: StoredBatch): number {
    // The copy is allocated outside Node's shared buffer pool, so that it keeps no other memory alive.
    const copy = Buffer.alloc(bytes.length, bytes);
    copy.writeBigInt64BE(BigInt(partition.end), Field.BASE_OFFSET);
    copy.writeInt32BE(0, Field.LEADER_EPOCH);
    const batch = StoredBatch.split(copy)[0] as StoredBatch;
    partition.batches.push(batch);
    partition.end = batch.nextOffset;
    this.#owners.set(batch, partition);
    this.#bytes += copy.length + BATCH_OVERHEAD_BYTES;

    for (const [oldest, owner] of this.#owners) {
      if (this.#bytes <= this.maxBytes) break;
      owner.batches.shift();
      this.#owners.delete(oldest);
      this.#bytes -= oldest.bytes.length + BATCH_OVERHEAD_BYTES;
    }
    this.emit('append');
    return batch.baseOffset;
  }
}
