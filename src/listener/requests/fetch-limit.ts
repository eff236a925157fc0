/**
 * Holds a Fetch response that was put together from several reads to the request's `maxBytes`. Each read may fill the
 * limit by itself, and a client may hang up on a response that is larger than it asked for.
 */
import type { Request, Response } from '../../kafka/protocol/message.ts';
import type { FetchResult } from '../../kafka/protocol/results.ts';
import { Field } from '../../kafka/records/record-batch.ts';

/**
 * Applies Kafka's own rule (KIP-74). Partitions get their records in the order of the request until the bytes run out,
 * and only the very first batch may be larger than the limit. Clients rotate the order, so no partition starves.
 */
export function withinMaxBytes(response: Response<'Fetch'>, request: Request<'Fetch'>): Response<'Fetch'> {
  const { maxBytes, topics } = request.body;
  const results = new Map(
    response.body.responses.flatMap(({ topic, partitions }) =>
      partitions.map((result) => [`${topic}/${result.partitionIndex}`, result]),
    ),
  );
  if ([...results.values()].reduce((sum, { records }) => sum + (records?.length ?? 0), 0) <= maxBytes)
    return response;

  const shortened = new Map<FetchResult, FetchResult>();
  let usedBytes = 0;
  for (const { topic, partitions } of topics) {
    for (const { partition } of partitions) {
      const result = results.get(`${topic}/${partition}`);
      if (!result?.records) continue;
      const records = wholeBatchesIn(result.records, maxBytes - usedBytes, usedBytes === 0);
      shortened.set(result, { ...result, records });
      usedBytes += records.length;
    }
  }
  const responses = response.body.responses.map((topic) => ({
    ...topic,
    partitions: topic.partitions.map((result) => shortened.get(result) ?? result),
  }));
  return response.with({ responses });
}

/** The leading batches that fit. Only their lengths are read, which are in the same place in every message format. */
function wholeBatchesIn(records: Buffer, maxBytes: number, keepsFirst: boolean): Buffer {
  let length = 0;
  while (length + Field.LEADER_EPOCH <= records.length) {
    const end = length + Field.LEADER_EPOCH + records.readUInt32BE(length + Field.LENGTH);
    if (end > records.length || (end > maxBytes && !(keepsFirst && length === 0))) break;
    length = end;
  }
  return records.subarray(0, length);
}
