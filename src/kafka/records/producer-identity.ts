/** Reads and replaces the producer id in a batch, by which a broker tells a retry from a new write. */
import { hash, randomBytes } from 'node:crypto';
import { BATCH_HEADER_BYTES, Field, isIntact, setChecksum } from './record-batch.ts';

/** The batch's producer id. Undefined unless the batch is from an idempotent producer. */
export function producerIdOf(batch: Buffer | null): bigint | undefined {
  const id = batch && batch.length >= BATCH_HEADER_BYTES ? batch.readBigInt64BE(Field.PRODUCER_ID) : -1n;
  return id < 0n ? undefined : id;
}

/** The producer's id and epoch as one string, for use as a map key. */
export function producerKeyOf(batch: Buffer): string {
  return batch.toString('hex', Field.PRODUCER_ID, Field.BASE_SEQUENCE);
}

/**
 * Copies an idempotent producer's batch with another producer id. A damaged batch is returned unchanged, so that the
 * broker refuses it.
 */
export function withProducerId(batch: Buffer | null, id: bigint): Buffer | null {
  if (!batch || producerIdOf(batch) === undefined || !isIntact(batch)) return batch;
  const changed = Buffer.from(batch);
  changed.writeBigInt64BE(id, Field.PRODUCER_ID);
  return setChecksum(changed);
}

/**
 * Replaces the batch's producer id with one derived from that id and `stream`, so that the sequence numbers of
 * different streams do not collide in a shared partition. Every instance derives the same id. Outside transactions, a
 * broker accepts ids that it did not hand out.
 */
export function withStreamProducerId(batch: Buffer | null, stream: string): Buffer | null {
  const id = producerIdOf(batch);
  return id === undefined
    ? batch
    : withProducerId(batch, beyondAnyCluster(hash('sha256', `${id}/${stream}`, 'buffer')));
}

/** A random producer id, which cannot collide with an id that any cluster hands out. */
export function newProducerId(): bigint {
  return beyondAnyCluster(randomBytes(8));
}

/** Makes an id of at least 2^62. Clusters hand out ids counting up from 0, and never get that far. */
function beyondAnyCluster(random: Buffer): bigint {
  return (1n << 62n) | (random.readBigUInt64BE() >> 3n);
}
