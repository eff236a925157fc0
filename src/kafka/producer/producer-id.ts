import { setTimeout as sleep } from 'node:timers/promises';
import type { Connection } from '../client/connection.ts';
import { ErrorCode, errorName } from '../error-codes.ts';
import { newProducerId } from '../records/producer-identity.ts';
import { NO_PRODUCER } from '../records/record-batch.ts';

const ATTEMPTS = 10;
const RETRY_MS = 100;
const MISSING_RIGHT_HINT =
  ". The gateway's user needs Write on a topic, and before Kafka 2.8 IdempotentWrite on the cluster";

/**
 * The id under which a producer writes. The id is drawn at random, because a rebuilt cluster hands out the same ids
 * again, and a broker mistakes the records of two producers with the same id for repeats.
 */
export class ProducerId {
  /** Undefined while a new id is needed. */
  current: bigint | undefined;
  /** Whether the cluster has ever taken a batch under a random id. */
  #takesRandomIds = false;
  /** True while the producer uses an id that the cluster handed out, in place of a random id. */
  #isIssued = false;

  constructor(private readonly isIdempotent: boolean) {}

  onAccepted(): void {
    this.#takesRandomIds ||= !this.#isIssued;
  }

  /**
   * A server that merely speaks Kafka's protocol may insist on ids that it handed out. So random and issued ids are
   * tried in turn, until one kind works.
   */
  onRefused(): void {
    this.#isIssued = !this.#isIssued && !this.#takesRandomIds;
    this.current = undefined;
  }

  /**
   * Gets a new id if one is needed. The cluster is asked even when a random id will be used, since the answer shows
   * whether it allows idempotent writes at all.
   */
  async provide(connection: Connection): Promise<void> {
    if (!this.isIdempotent) this.current = NO_PRODUCER.producerId;
    else if (!connection.offers('InitProducerId'))
      throw new Error('the broker does not offer InitProducerId; give its Cluster idempotent: false');
    for (let attempt = 1; this.current === undefined; attempt++) {
      const { errorCode, producerId } = await connection.call('InitProducerId', { transactionalId: null });
      // A broker usually answers its first InitProducerId this way, while it fetches a block of ids.
      const isLoading = errorCode === ErrorCode.COORDINATOR_LOAD_IN_PROGRESS && attempt < ATTEMPTS;
      if (errorCode === ErrorCode.NONE) this.current = this.#isIssued ? BigInt(producerId) : newProducerId();
      else if (isLoading) await sleep(RETRY_MS);
      else
        throw new Error(
          `no producer id was given: ${errorName(errorCode)}${errorCode === ErrorCode.CLUSTER_AUTHORIZATION_FAILED ? MISSING_RIGHT_HINT : ''}`,
        );
    }
  }
}
