import { producerIdOf, producerKeyOf } from '../../../kafka/records/producer-identity.ts';
import { Field } from '../../../kafka/records/record-batch.ts';

const MAX_GAPS = 10_000;

/**
 * Remembers the refused batches that an idempotent producer is going to send again, so that its later batches can be
 * held back. A broker that has not yet heard of the producer would accept the later batches, and then refuse the retry
 * for ever as out of order.
 */
export class SequenceGaps {
  readonly #awaited = new Map<string, number>();

  open(topic: string, partition: number, batch: Buffer | null): void {
    const place = placeOf(topic, partition, batch);
    if (place && this.#awaited.size < MAX_GAPS) this.#awaited.set(place.stream, place.sequence);
  }

  /**
   * True if the batch comes after a batch that is still awaited. Any other batch of that producer and partition closes
   * the gap.
   */
  isBehindGap(topic: string, partition: number, batch: Buffer | null): boolean {
    const place = this.#awaited.size > 0 && placeOf(topic, partition, batch);
    if (!place) return false;
    if (place.sequence > (this.#awaited.get(place.stream) ?? place.sequence)) return true;
    this.#awaited.delete(place.stream);
    return false;
  }
}

/**
 * Says which stream of batches a batch belongs to, and its sequence number there. Undefined unless the batch is from an
 * idempotent producer.
 */
function placeOf(
  topic: string,
  partition: number,
  batch: Buffer | null,
): { stream: string; sequence: number } | undefined {
  if (!batch || producerIdOf(batch) === undefined) return undefined;
  return {
    stream: `${topic} ${partition} ${producerKeyOf(batch)}`,
    sequence: batch.readInt32BE(Field.BASE_SEQUENCE),
  };
}
