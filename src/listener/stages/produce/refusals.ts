/** Words the errors that a Kafka client gets for a batch that the gateway does not store. */

import type { HttpProducer } from '../../../access/http-producer.ts';
import type { Rejection } from '../../../intake/judged-record.ts';
import { ErrorCode } from '../../../kafka/error-codes.ts';
import { MalformedError } from '../../../kafka/reader.ts';
import { BatchTooLargeError } from '../../../kafka/records/inflation.ts';
import { describeViolation, excerpt, UndecidedError } from '../../../validation/failure.ts';
import { HELD_BACK, type PartitionResult } from '../../requests/partial-produce.ts';

/** After this many, a rejected record gets only its error type. Otherwise a small batch could draw a huge response. */
const MAX_EXPLAINED_RECORDS = 1000;

export interface RecordError {
  readonly batchIndex: number;
  readonly batchIndexErrorMessage: string;
}

/** `earlier` is how many of the batch's records have been listed before this one. */
export function recordErrorOf(
  batchIndex: number,
  rejection: Rejection,
  producer: HttpProducer | undefined,
  earlier: number,
): RecordError {
  const batchIndexErrorMessage =
    earlier < MAX_EXPLAINED_RECORDS
      ? reasonFor(rejection, producer?.fullErrorDescription)
      : rejection.failure.errorType;
  return { batchIndex, batchIndexErrorMessage };
}

/** `recordErrors` are in the order of their indexes, which librdkafka relies on. */
export function refusalOfRecords(
  recordErrors: RecordError[],
  rejected: number,
  total: number,
): PartitionResult {
  const [first] = recordErrors;
  const errorMessage = `eventproxy rejected ${rejected} of ${total} records, and so stored none. Record ${first?.batchIndex}: ${first?.batchIndexErrorMessage}`;
  return { errorCode: ErrorCode.INVALID_RECORD, errorMessage, recordErrors };
}

/** Turns an error about a batch into the partition's result. Any other error is thrown again. */
export function refusalOfBatch(error: unknown): PartitionResult {
  if (error instanceof UndecidedError)
    return { ...HELD_BACK, errorMessage: `eventproxy cannot check the batch yet: ${error.message}` };
  if (!(error instanceof MalformedError || error instanceof BatchTooLargeError)) throw error;
  // The Java client halves a batch that is too large, and tries again.
  const errorCode =
    error instanceof BatchTooLargeError ? ErrorCode.MESSAGE_TOO_LARGE : ErrorCode.INVALID_RECORD;
  return { errorCode, errorMessage: `eventproxy cannot take the batch: ${error.message}` };
}

function reasonFor(
  { failure: { errorType, preface, summary, errors } }: Rejection,
  fullErrorDescription = true,
): string {
  const [first] = errors;
  const isDetailed = first && fullErrorDescription;
  const reason = `${errorType}: ${isDetailed ? excerpt(describeViolation(first)) : summary}`;
  return preface ? `${preface} ${reason}` : reason;
}
