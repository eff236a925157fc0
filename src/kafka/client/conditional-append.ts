/**
 * Appends a batch to a partition only if nobody else has appended a batch since the writer last read the partition.
 *
 * All instances write under the same producer id, and each batch carries the sequence number that follows the last
 * batch which its writer has read. A broker accepts each sequence number once. So if two writers have read up to the
 * same point, one writer's batch is stored, and the other's is dropped as a repeat or refused as out of order.
 *
 * A transactional id would fence writers too. But the loser's records would stay in the log, where a release of the
 * gateway that reads uncommitted records would take them for real. A writer that died would also hold up every
 * reader.
 */
import { hash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Codec } from '../compression/codecs.ts';
import { ErrorCode, errorName, isTransient, KafkaError } from '../error-codes.ts';
import type { KafkaRecord } from '../records/record.ts';
import { type BatchIdentity, encodeBatch, NO_PRODUCER } from '../records/record-batch.ts';
import type { TopicReader } from './topic-reader.ts';

/** Shared ids lie above the ids that a cluster hands out, and above the ids that the gateway draws at random. */
const FIRST_SHARED_ID = 0x7000_0000_0000_0000n;
/** Brokers and readers remember every producer id, so all scopes are hashed onto this many ids. */
const SHARED_IDS = 256n;
const RETRY_MS = 200;

/**
 * The errors of a broker that accepts only the producer ids that it handed out, or no idempotent writes from this
 * login.
 */
const REFUSALS_OF_THE_ID: readonly number[] = [
  ErrorCode.UNKNOWN_PRODUCER_ID,
  ErrorCode.INVALID_PRODUCER_ID_MAPPING,
  ErrorCode.CLUSTER_AUTHORIZATION_FAILED,
  ErrorCode.UNSUPPORTED_FOR_MESSAGE_FORMAT,
];
/** None of these codes tells which writer won a race. Only reading the partition does. */
const ANSWERS_TO_A_RACE: readonly number[] = [
  ErrorCode.NONE,
  ErrorCode.DUPLICATE_SEQUENCE_NUMBER,
  ErrorCode.OUT_OF_ORDER_SEQUENCE_NUMBER,
];

/**
 * The producer id of a scope. Writers in the same scope exclude each other, and different scopes seldom share an id.
 */
export function sharedProducerIdOf(scope: string): bigint {
  return FIRST_SHARED_ID + (hash('sha256', scope, 'buffer').readBigUInt64BE() % SHARED_IDS);
}

export function isSharedProducerId(id: bigint): boolean {
  return id >= FIRST_SHARED_ID && id < FIRST_SHARED_ID + SHARED_IDS;
}

export interface ConditionalAppend {
  readonly topic: string;
  readonly records: readonly KafkaRecord[];
  readonly producerId: bigint;
  readonly sequence: number;
  readonly codec: Codec | undefined;
  /** A time on the clock of `performance.now`. Nothing is sent after the deadline. */
  readonly deadline: number;
  /** Is called with the reason if the batch has to be sent unconditionally, just before it is sent. */
  onUnconditional(reason: string): void;
}

/**
 * Writes to partition 0. Returns false if the batch is too large. True does not mean that the batch was stored: the
 * caller has to read the partition to find out.
 */
export async function appendIfNext(reader: TopicReader, append: ConditionalAppend): Promise<boolean> {
  const { topic } = append;
  const isIdempotent = reader.access.idempotent !== false;
  let code = isIdempotent ? await sendOnCondition(reader, append) : undefined;
  if (code === undefined || REFUSALS_OF_THE_ID.includes(code)) {
    append.onUnconditional(code === undefined ? 'the Cluster has idempotent: false' : errorName(code));
    code = await send(reader, append, NO_PRODUCER);
  }
  if (code === ErrorCode.MESSAGE_TOO_LARGE || code === ErrorCode.RECORD_LIST_TOO_LARGE) return false;
  if (ANSWERS_TO_A_RACE.includes(code)) return true;
  throw new KafkaError(`${topic} did not confirm the change: ${errorName(code)}`);
}

async function sendOnCondition(reader: TopicReader, append: ConditionalAppend): Promise<number> {
  const { producerId, sequence } = append;
  const code = await send(reader, append, { producerId, epoch: 0, sequence });
  // Some brokers require a producer that they have forgotten to start again at sequence 0. A broker that still
  // remembers the producer refuses this second attempt.
  return code === ErrorCode.UNKNOWN_PRODUCER_ID && sequence > 0
    ? send(reader, append, { producerId, epoch: 0, sequence: 0 })
    : code;
}

/** Repeats the very same bytes until the broker gives a final answer, so a lost answer stores nothing twice. */
async function send(
  reader: TopicReader,
  { topic, records, codec, deadline }: ConditionalAppend,
  identity: BatchIdentity,
): Promise<number> {
  const bytes = encodeBatch(records, identity, codec);
  let reason = 'there was no time left';
  while (performance.now() < deadline) {
    try {
      return await reader.withLeader(topic, 0, async (connection) => {
        await connection.whenFree();
        if (performance.now() > deadline) throw new KafkaError(reason);
        const results = await connection.produce([{ topic, partition: 0, bytes }]);
        const code = results.get(topic)?.get(0) ?? ErrorCode.UNKNOWN_SERVER_ERROR;
        if (!isTransient(code)) return code;
        reason = errorName(code);
        throw new Error(reason);
      });
    } catch (error) {
      if (!(error instanceof KafkaError)) throw error;
      reason = error.message;
      await sleep(RETRY_MS);
    }
  }
  throw new KafkaError(`${topic} did not confirm the change: ${reason}`);
}
