import { Reader } from './reader.ts';
import type { AbortedTransaction } from './stored-batch.ts';

/** Brokers from 2.3 on speak it. */
export const FETCH_VERSION = 11;

export interface FetchedPartition {
  readonly errorCode: number;
  readonly abortedTransactions: readonly AbortedTransaction[];
  readonly records: Buffer;
}

/** The answer to a fetch of one partition. */
export function decodeFetchResponse(body: Buffer): FetchedPartition {
  const reader = new Reader(body);
  reader.skip(4); // throttle time
  const requestError = reader.int16();
  if (requestError) return { errorCode: requestError, abortedTransactions: [], records: Buffer.alloc(0) };
  reader.skip(8); // session id, topic count
  reader.skip(reader.int16() + 8); // topic name, partition count, partition
  const errorCode = reader.int16();
  reader.skip(24); // high watermark, last stable offset, log start offset
  const abortedTransactions = Array.from({ length: reader.int32() }, () => ({
    producerId: reader.int64(),
    firstOffset: reader.int64(),
  }));
  reader.skip(4); // preferred replica
  return { errorCode, abortedTransactions, records: reader.raw(Math.max(0, reader.int32())) };
}
