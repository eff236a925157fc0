/**
 * The types of one partition's entry in requests and responses, and the values by which a response says that there is
 * nothing.
 */

import { ErrorCode } from '../error-codes.ts';
import type { RequestBody, ResponseBody } from './api.ts';

export type AskedFetch = RequestBody<'Fetch'>['topics'][number]['partitions'][number];
export type FetchResult = ResponseBody<'Fetch'>['responses'][number]['partitions'][number];
export type CommittedOffset = ResponseBody<'OffsetFetch'>['topics'][number]['partitions'][number];
export type ListedOffset = Omit<
  ResponseBody<'ListOffsets'>['topics'][number]['partitions'][number],
  'partitionIndex'
>;

/**
 * Clients get no leader epochs where the offsets that they see are not the broker's own, because the broker's epochs
 * would make them suspect truncation.
 */
export const NO_EPOCH = -1;
export const WITHOUT_EPOCHS = { currentLeaderEpoch: NO_EPOCH, lastFetchedEpoch: NO_EPOCH };
export const NO_LEADER = { leaderId: -1, leaderEpoch: NO_EPOCH };

/** An empty buffer is used in place of null, which some clients cannot read. */
export const NO_RECORDS = Buffer.alloc(0);
export const NO_OFFSET: ListedOffset = {
  errorCode: ErrorCode.NONE,
  offset: -1n,
  timestamp: -1n,
  leaderEpoch: NO_EPOCH,
};

export function notCommitted(partitionIndex: number, errorCode: number = ErrorCode.NONE): CommittedOffset {
  return { partitionIndex, errorCode, committedOffset: -1n, committedLeaderEpoch: NO_EPOCH, metadata: '' };
}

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
    records: NO_RECORDS,
  };
}
