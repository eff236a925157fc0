/** The producer id in a batch, by which a broker tells a retry from a new write. */
import { hash, randomBytes } from 'node:crypto';
import { BATCH_HEADER_BYTES, Field, isIntact, sealed } from './record-batch.ts';

/** Undefined unless the batch is from an idempotent producer. */
export function producerIdOf(batch: Buffer | null): bigint | undefined {
  const id = batch && batch.length >= BATCH_HEADER_BYTES ? batch.readBigInt64BE(Field.PRODUCER_ID) : -1n;
  return id < 0n ? undefined : id;
}

/** The producer's id and epoch, as text to look up by. */
export function producerKeyOf(batch: Buffer): string {
  return batch.toString('hex', Field.PRODUCER_ID, Field.BASE_SEQUENCE);
}

/** A batch that is damaged stays as it is, for the broker to refuse. */
export function withProducerId(batch: Buffer | null, id: bigint): Buffer | null {
  if (!batch || producerIdOf(batch) === undefined || !isIntact(batch)) return batch;
  const changed = Buffer.from(batch);
  changed.writeBigInt64BE(id, Field.PRODUCER_ID);
  return sealed(changed);
}

/**
 * Gives one of a producer's streams an id of its own, so that its sequence numbers meet no other's in a shared
 * partition. Every instance derives the same id. Outside transactions, a broker takes ids that it did not hand out.
 */
export function asAnotherProducer(batch: Buffer | null, stream: string): Buffer | null {
  const id = producerIdOf(batch);
  return id === undefined
    ? batch
    : withProducerId(batch, beyondAnyCluster(hash('sha256', `${id}/${stream}`, 'buffer')));
}

/** One that is good in every cluster. */
export function newProducerId(): bigint {
  return beyondAnyCluster(randomBytes(8));
}

/** Clusters count up from 0, and never get to 2^62. */
function beyondAnyCluster(random: Buffer): bigint {
  return (1n << 62n) | (random.readBigUInt64BE() >> 3n);
}
