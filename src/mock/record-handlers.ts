import { once } from 'node:events';
import { ErrorCode } from '../kafka/error-codes.ts';
import type { RequestBody } from '../kafka/protocol/api.ts';
import { DEFAULT_MAX_BATCH_BYTES, OffsetQuery } from '../kafka/protocol/constants.ts';
import { Field } from '../kafka/records/record-batch.ts';
import { StoredBatch } from '../kafka/records/stored-batch.ts';
import type { MockHandlers } from './handlers.ts';
import type { Partition, Store } from './store.ts';

const MAX_WAIT_MS = 30_000;
/**
 * A repeated batch is looked for among this many recent batches, which is as many as a producer may have in flight.
 */
const RECENT_BATCHES = 5;
const UNKNOWN = { errorCode: ErrorCode.UNKNOWN_TOPIC_OR_PARTITION };

/** The mock broker's answers to requests that write and read records. */
export function recordHandlers(store: Store): MockHandlers {
  let lastProducerId = 0n;

  function append(partition: Partition | undefined, records: Buffer | null) {
    const [batch] = StoredBatch.split(records);
    if (!partition) return UNKNOWN;
    if (!batch?.isIntact) return { errorCode: ErrorCode.CORRUPT_MESSAGE };
    if (batch.bytes.length > DEFAULT_MAX_BATCH_BYTES) return { errorCode: ErrorCode.MESSAGE_TOO_LARGE };
    const repeated =
      batch.producerId < 0n
        ? undefined
        : partition.batches.slice(-RECENT_BATCHES).find((each) => identityOf(each).equals(identityOf(batch)));
    return {
      baseOffset: BigInt(repeated?.baseOffset ?? store.append(partition, batch)),
      logStartOffset: BigInt(partition.start),
    };
  }

  function read({ topics, maxBytes }: RequestBody<'Fetch'>) {
    let total = 0;
    const responses = topics.map(({ topic, partitions }) => ({
      topic,
      partitions: partitions.map(({ partition: partitionIndex, fetchOffset, partitionMaxBytes }) => {
        const partition = store.partition(topic, partitionIndex);
        if (!partition) return { partitionIndex, ...UNKNOWN };
        const { start, end, batches } = partition;
        const offsets = {
          partitionIndex,
          highWatermark: BigInt(end),
          lastStableOffset: BigInt(end),
          logStartOffset: BigInt(start),
        };
        if (fetchOffset < start || fetchOffset > end)
          return { ...offsets, errorCode: ErrorCode.OFFSET_OUT_OF_RANGE };

        const limit = Math.min(maxBytes, total + partitionMaxBytes);
        const pieces: Buffer[] = [];
        for (const { bytes } of batches.slice(
          batches.findLastIndex(({ nextOffset }) => nextOffset <= fetchOffset) + 1,
        )) {
          // The first batch goes out whatever its size, or a consumer could be stuck before it.
          if (total > 0 && total + bytes.length > limit) break;
          total += bytes.length;
          pieces.push(bytes);
        }
        return { ...offsets, records: Buffer.concat(pieces) };
      }),
    }));
    return { responses, isEmpty: total === 0 };
  }

  return {
    InitProducerId: ({ body }) =>
      body.transactionalId === null
        ? { producerId: ++lastProducerId }
        : { errorCode: ErrorCode.TRANSACTIONAL_ID_AUTHORIZATION_FAILED },

    Produce: ({ body }) => ({
      responses: body.topicData.map(({ name, partitionData }) => ({
        name,
        partitionResponses: partitionData.map(({ index, records }) => ({
          index,
          ...append(store.partition(name, index), records),
        })),
      })),
    }),

    async Fetch({ body }) {
      const first = read(body);
      if (!first.isEmpty || body.maxWaitMs <= 0) return first;
      await once(store, 'append', {
        signal: AbortSignal.timeout(Math.min(body.maxWaitMs, MAX_WAIT_MS)),
      }).catch(() => {});
      return read(body);
    },

    ListOffsets: ({ body }) => ({
      topics: body.topics.map(({ name, partitions }) => ({
        name,
        partitions: partitions.map(({ partitionIndex, timestamp }) => {
          const partition = store.partition(name, partitionIndex);
          return {
            partitionIndex,
            ...(partition ? { offset: BigInt(offsetAt(partition, timestamp)) } : UNKNOWN),
          };
        }),
      })),
    }),
  };
}

/** The producer's id, its epoch and the first sequence number. */
function identityOf({ bytes }: StoredBatch): Buffer {
  return bytes.subarray(Field.PRODUCER_ID, Field.COUNT);
}

/** Finds the offset for a timestamp. The result is the start of a batch, and not the exact record. */
function offsetAt({ start, end, batches }: Partition, timestamp: bigint): number {
  if (timestamp === OffsetQuery.LATEST) return end;
  if (timestamp === OffsetQuery.EARLIEST) return start;
  return (
    batches.find(({ bytes }) => bytes.readBigInt64BE(Field.MAX_TIMESTAMP) >= timestamp)?.baseOffset ?? -1
  );
}
