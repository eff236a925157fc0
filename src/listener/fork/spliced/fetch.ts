import { ErrorCode } from '../../../kafka/error-codes.ts';
import type { ResponseBody } from '../../../kafka/protocol/api.ts';
import type { Request, Response } from '../../../kafka/protocol/message.ts';
import {
  type AskedFetch,
  type FetchResult,
  noRecords,
  WITHOUT_EPOCHS,
} from '../../../kafka/protocol/results.ts';
import { endMarker, moved } from '../../../kafka/records/batch-changes.ts';
import { StoredBatch } from '../../../kafka/records/stored-batch.ts';
import type { Stretch } from '../../../routing/splice.ts';
import { groupBy } from '../../../work/group-by.ts';
import type { Next } from '../../next.ts';
import { withinMaxBytes } from '../../requests/fetch-limit.ts';
import type { Fork } from '../fork.ts';
import { type LocatedStretch, RETRY, type Segments } from './segments.ts';

/** Reads each partition from the segment that holds the client's offset. */
export async function fetch(
  request: Request<'Fetch'>,
  next: Next,
  segments: Segments,
): Promise<Response<'Fetch'>> {
  const stretches = new Map<AskedFetch, { topic: string; at: LocatedStretch; last: LocatedStretch }>();
  const topics = request.body.topics.map((each) => ({
    ...each,
    partitions: each.partitions.map((asked) => {
      const all = segments.of(each.topic, asked.partition);
      const last = all?.at(-1);
      if (!last) return asked;
      const at = all?.find(({ end }) => asked.fetchOffset < end) as LocatedStretch;
      stretches.set(asked, { topic: each.topic, at, last });
      // The last segment is asked in any case, to learn where the log ends and whether this broker is still the leader.
      const own =
        at === last
          ? { fetchOffset: asked.fetchOffset - BigInt(last.shift) }
          : { fetchOffset: BigInt(last.start - last.shift), partitionMaxBytes: 0 };
      return { ...asked, ...WITHOUT_EPOCHS, ...own };
    }),
  }));
  const behind = [...stretches].filter(([, { at, last }]) => at !== last);
  const response = await next(request.with({ topics, ...(behind.length > 0 && { maxWaitMs: 0 }) }));

  const results = new Map(
    response.body.responses.flatMap(({ topic, partitions }) =>
      partitions.map((each) => [`${topic}/${each.partitionIndex}`, each]),
    ),
  );
  let bytesLeft = request.body.maxBytes;
  for (const [asked, { topic, at, last }] of stretches) {
    const key = `${topic}/${asked.partition}`;
    const latest = results.get(key) ?? noRecords(asked.partition, RETRY);
    const isRead = at !== last && latest.errorCode === ErrorCode.NONE && bytesLeft > 0;
    const earlier = isRead
      ? await fetchEarlier(topic, asked, at, request, segments)
      : { ...latest, records: null, abortedTransactions: [] };
    bytesLeft -= earlier.records?.length ?? 0;
    results.set(key, inClientsOffsets(at === last ? latest : earlier, at, latest, last));
  }
  const responses = await withoutFalseEnds(response.body.responses, results, segments.fork);
  return withinMaxBytes(response.with({ responses }), request);
}

/** An instance that has not yet heard of a cut must not tell a consumer that the offsets beyond it do not exist. */
async function withoutFalseEnds(
  topics: ResponseBody<'Fetch'>['responses'],
  results: ReadonlyMap<string, FetchResult>,
  fork: Fork,
): Promise<ResponseBody<'Fetch'>['responses']> {
  const checked = [];
  for (const each of topics) {
    const partitions = each.partitions.map(
      ({ partitionIndex }) => results.get(`${each.topic}/${partitionIndex}`) as FetchResult,
    );
    const isOut = ({ errorCode }: FetchResult): boolean => errorCode === ErrorCode.OFFSET_OUT_OF_RANGE;
    const cut = partitions.some(isOut) ? fork.locate(each.topic)?.cut : undefined;
    const isInDoubt = cut && !(await fork.session.config.leases.isCurrent(cut));
    checked.push({
      ...each,
      partitions: partitions.map((result) =>
        isInDoubt && isOut(result) ? { ...result, errorCode: RETRY } : result,
      ),
    });
  }
  return checked;
}

async function fetchEarlier(
  topic: string,
  asked: AskedFetch,
  { leaf, shift }: LocatedStretch,
  request: Request<'Fetch'>,
  segments: Segments,
): Promise<FetchResult> {
  if (!leaf) return noRecords(asked.partition, ErrorCode.OFFSET_OUT_OF_RANGE);
  const partitions = [{ ...asked, ...WITHOUT_EPOCHS, fetchOffset: asked.fetchOffset - BigInt(shift) }];
  const own = request.with({ maxWaitMs: 0, rackId: '', topics: [{ topic, topicId: '', partitions }] });
  return segments.atLeader(
    leaf,
    topic,
    asked.partition,
    async (leader) => (await segments.fork.send(leaf, own, RETRY, leader)).body.responses[0]?.partitions[0],
    (code) => noRecords(asked.partition, code),
  );
}

/**
 * Translates a segment's fetch result into the offsets that clients see. Batches that were written to the segment after
 * its recorded end are left out.
 */
function inClientsOffsets(read: FetchResult, at: Stretch, latest: FetchResult, last: Stretch): FetchResult {
  if (read.errorCode !== ErrorCode.NONE) return noRecords(read.partitionIndex, read.errorCode);
  const batches = groupBy(
    StoredBatch.split(read.records),
    ({ baseOffset }) => baseOffset + at.shift < at.end,
  );
  const pieces = batches.get(true)?.map(({ bytes }) => moved(bytes, at.shift)) ?? [];
  return {
    ...noRecords(read.partitionIndex),
    highWatermark: latest.highWatermark + BigInt(last.shift),
    lastStableOffset: latest.lastStableOffset + BigInt(last.shift),
    abortedTransactions:
      read.abortedTransactions?.map((each) => ({
        ...each,
        firstOffset: each.firstOffset + BigInt(at.shift),
      })) ?? null,
    records: pieces.length === 0 && batches.has(false) ? endMarker(at.end) : Buffer.concat(pieces),
  };
}
