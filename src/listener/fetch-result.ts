import { ErrorCode } from '../kafka/error-codes.ts';
import type { ResponseBody } from '../kafka/protocol/api.ts';

export type FetchResult = ResponseBody<'Fetch'>['responses'][number]['partitions'][number];

/** Where offsets are not the broker's own, its leader epochs would make clients suspect truncation. They get none. */
export const NO_EPOCH = -1;
export const WITHOUT_EPOCHS = { currentLeaderEpoch: NO_EPOCH, lastFetchedEpoch: NO_EPOCH };
export const NO_LEADER = { leaderId: -1, leaderEpoch: NO_EPOCH };

/** As a ListOffsets request's timestamp. */
export const EARLIEST = -2n;

export function noRecords(partitionIndex: number, errorCode: number = ErrorCode.NONE): FetchResult {
  const none = { epoch: NO_EPOCH, endOffset: -1n };
  return {
    partitionIndex,
    errorCode,
    highWatermark: -1n,
    lastStableOffset: -1n,
    logStartOffset: -1n,
    divergingEpoch: none,
    currentLeader: NO_LEADER,
    snapshotId: none,
    abortedTransactions: [],
    preferredReadReplica: -1,
    records: Buffer.alloc(0),
  };
}
