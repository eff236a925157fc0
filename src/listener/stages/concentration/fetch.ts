/**
 * Answers a Fetch for logical topics.
 *
 * A lane is one partition of a logical topic. Many lanes share a physical partition, where their records lie mixed,
 * each labelled with its lane. The gateway reads that partition once for all of the lanes that a request names, and
 * `deal-out.ts` hands each lane its own records.
 *
 * Why two reads: a Fetch reads a partition from a single offset, but each lane has its own position. The first read
 * starts at the lane that is furthest behind, and may end before it reaches the others. If lanes are left over, a
 * second read starts at one of them, chosen at random, so that a lane that is far behind cannot starve the rest. A lane
 * that neither read reaches gets no records this time. At the end, the result is cut to the request's limit on bytes.
 *
 * Offsets are of two kinds. Say that a physical partition holds records of the lanes A and B:
 *
 *     lane              A  B  B  A  B
 *     physical offset   0  1  2  3  4
 *     dense offset      0  0  1  1  2
 *
 * By default a consumer sees the physical offsets, with gaps where other lanes have records. With `offsetCorrectness`
 * it sees dense offsets, which count only the lane's own records. `lane.index` translates between the two.
 */

import { ErrorCode } from '../../../kafka/error-codes.ts';
import type { Request, Response } from '../../../kafka/protocol/message.ts';
import {
  type AskedFetch,
  type FetchResult,
  noRecords,
  WITHOUT_EPOCHS,
} from '../../../kafka/protocol/results.ts';
import { endMarker } from '../../../kafka/records/batch-changes.ts';
import { StoredBatch } from '../../../kafka/records/stored-batch.ts';
import { messageOf } from '../../../telemetry/log.ts';
import { groupBy } from '../../../work/group-by.ts';
import type { Next } from '../../next.ts';
import { batchLimitsFor } from '../../records/policy-record.ts';
import { withinMaxBytes } from '../../requests/fetch-limit.ts';
import type { Session } from '../../stage.ts';
import { dealOut, type LaneBatch } from './deal-out.ts';
import {
  byPhysicalTopic,
  type Lane,
  laneAt,
  logicalNamed,
  NO_SUCH_PARTITION,
  physicalKeyOf,
} from './lanes.ts';
import type { DenseIndex } from './offsets/dense-index.ts';

/** What the client asked of one lane, and the answer so far. */
interface LaneFetch {
  readonly lane: Lane;
  readonly asked: AskedFetch;
  /** The position of the lane's topic in the client's request. */
  readonly position: number;
  /** The physical offset from which the lane needs records. */
  from: number;
  result: FetchResult;
  /** True once `result` is final: the lane has an error, or a read has covered `from` or has started there. */
  isServed: boolean;
}

/** A topic to ask the broker for, with its position in the client's request. */
interface PlacedTopic {
  readonly position: number;
  readonly entry: Request<'Fetch'>['body']['topics'][number];
}

export async function fetch(
  request: Request<'Fetch'>,
  next: Next,
  session: Session,
): Promise<Response<'Fetch'>> {
  const placed = request.body.topics.map((entry, position) => ({ entry, position }));
  const byIsLogical = groupBy(placed, ({ entry }) => Boolean(logicalNamed(session, entry.topic)));
  const logicalTopics = byIsLogical.get(true);
  if (!logicalTopics) return next(request);
  const ordinaryTopics = byIsLogical.get(false) ?? [];

  const fetches = new Map<AskedFetch, LaneFetch>();
  const refreshedIndexes = new Set<DenseIndex>();
  for (const { entry, position } of logicalTopics) {
    for (const asked of entry.partitions) {
      const lane = laneAt(session, entry.topic, asked.partition);
      if (lane) fetches.set(asked, await planFetch({ lane, asked, position }, refreshedIndexes));
    }
  }

  // Before any read, only a lane whose offset is out of range counts as served. Its error should not have to wait.
  const hasErrors = [...fetches.values()].some(({ isServed }) => isServed);
  // The first read also carries the ordinary topics, and is the only read that may wait for new records.
  const firstRead = { request: hasErrors ? request.with({ maxWaitMs: 0 }) : request, ordinaryTopics };
  const response = await readPhysical(unservedGroups(fetches), furthestBehind, firstRead, next, session);

  const leftOver = unservedGroups(fetches);
  if (leftOver.length > 0) {
    const secondRead = { request: request.with({ maxWaitMs: 0 }), ordinaryTopics: [] };
    await readPhysical(leftOver, anyAtRandom, secondRead, next, session);
  }

  const logicalResults = logicalTopics.map(({ entry: { topic, topicId, partitions } }) => ({
    topic,
    topicId,
    partitions: partitions.map(
      (asked) => fetches.get(asked)?.result ?? noRecords(asked.partition, NO_SUCH_PARTITION),
    ),
  }));
  const ordinaryNames = new Set(ordinaryTopics.map(({ entry }) => entry.topic));
  const ordinaryResults = response.body.responses.filter(({ topic }) => ordinaryNames.has(topic));
  return withinMaxBytes(response.with({ responses: [...ordinaryResults, ...logicalResults] }), request);
}

/** Finds the physical offset that a lane has to be read from. A dense offset that is out of range fails at once. */
async function planFetch(
  { lane, asked, position }: Pick<LaneFetch, 'lane' | 'asked' | 'position'>,
  refreshedIndexes: Set<DenseIndex>,
): Promise<LaneFetch> {
  const { index, label } = lane;
  const offset = Number(asked.fetchOffset);
  const planned = {
    lane,
    asked,
    position,
    from: offset,
    result: noRecords(asked.partition),
    isServed: false,
  };
  if (!index) return planned;

  // This loads the index on first use.
  await index.countUpTo(0);
  // Another instance may have told the client of records that are not yet counted here. In that case the index reads
  // on to the end of its partition, but only once per request.
  if (offset > index.lane(label).end && !refreshedIndexes.has(index)) {
    refreshedIndexes.add(index);
    await index.countUpTo();
  }
  const { start, end } = index.lane(label);
  if (offset >= start && offset <= end) return { ...planned, from: index.physicalOf(label, offset) };
  return { ...planned, result: noRecords(asked.partition, ErrorCode.OFFSET_OUT_OF_RANGE), isServed: true };
}

/** The lanes that still need a read, in one group per physical partition. */
function unservedGroups(fetches: ReadonlyMap<AskedFetch, LaneFetch>): LaneFetch[][] {
  const unserved = [...fetches.values()].filter(({ isServed }) => !isServed);
  return [...groupBy(unserved, ({ lane }) => lane.physicalKey).values()];
}

function furthestBehind(group: readonly LaneFetch[]): LaneFetch {
  return group.reduce((lowest, each) => (each.from < lowest.from ? each : lowest));
}

function anyAtRandom(group: readonly LaneFetch[]): LaneFetch {
  return group[Math.floor(Math.random() * group.length)] as LaneFetch;
}

/**
 * Fetches each group's physical partition, beside any ordinary topics, and serves the group's lanes from the result.
 * Each partition is read from the offset of the lane that `pickStart` chooses.
 */
async function readPhysical(
  groups: readonly LaneFetch[][],
  pickStart: (group: readonly LaneFetch[]) => LaneFetch,
  { request, ordinaryTopics }: { request: Request<'Fetch'>; ordinaryTopics: readonly PlacedTopic[] },
  next: Next,
  session: Session,
): Promise<Response<'Fetch'>> {
  const reads = groups.map((group) => ({ ...pickStart(group), group }));
  const physicalTopics = byPhysicalTopic(reads, ({ lane, asked, from, group }) => ({
    ...asked,
    ...WITHOUT_EPOCHS,
    partition: lane.physicalPartition,
    fetchOffset: BigInt(from),
    partitionMaxBytes: Math.min(
      request.body.maxBytes,
      group.reduce((sum, each) => sum + each.asked.partitionMaxBytes, 0),
    ),
  }));
  // The broker fills its answer in the order of the request, and the client rotates that order to be fair. So a physical
  // topic takes the position of the first logical topic in it, and a busy ordinary topic cannot always come first.
  const placedPhysical = physicalTopics.map(({ name, partitions }) => ({
    entry: { topic: name, topicId: '', partitions },
    position: groups.find(([first]) => first?.lane.physicalTopic === name)?.[0]?.position ?? 0,
  }));
  const inOrder = [...ordinaryTopics, ...placedPhysical].sort((a, b) => a.position - b.position);
  const response = await next(request.with({ topics: inOrder.map(({ entry }) => entry) }));
  const results = new Map(
    response.body.responses.flatMap(({ topic, partitions }) =>
      partitions.map((each) => [physicalKeyOf(topic, each.partitionIndex), each]),
    ),
  );
  for (const { lane, from, group } of reads) {
    const result = results.get(lane.physicalKey);
    if (result) await serveGroup(group, from, result, session);
  }
  return response;
}

/** Gives each lane of one physical partition its share of what the broker returned from the offset `readStart`. */
async function serveGroup(
  group: readonly LaneFetch[],
  readStart: number,
  physical: FetchResult,
  session: Session,
): Promise<void> {
  // All dense lanes of a physical partition share one index.
  const index = group.find(({ lane }) => lane.index)?.lane.index;
  if (physical.errorCode === ErrorCode.OFFSET_OUT_OF_RANGE) {
    // A dense lane may only be waiting at its end, at a physical offset that retention has since passed. An index that
    // is up to date then gives the lane a new physical offset, and the lane is spared the error.
    await index?.countUpTo();
    const outOfRange = group.filter((each) => stillStartsAt(each, readStart));
    return fail(outOfRange, physical.errorCode);
  }
  if (physical.errorCode !== ErrorCode.NONE) return fail(group, physical.errorCode);

  const batches = StoredBatch.split(physical.records);
  const readEnd = batches.at(-1)?.nextOffset ?? readStart;
  const watermark = Number(physical.highWatermark);
  await index?.countUpTo(Math.max(readEnd, watermark));
  index?.forgetBefore(Number(physical.logStartOffset));

  const covered = group.filter(({ from }) => from >= readStart && from < readEnd);
  let dealt: Map<LaneFetch, LaneBatch[]>;
  try {
    dealt = await dealOut(batches, covered, await batchLimitsFor(session.settings));
  } catch (error) {
    session.log.error(
      { topic: group[0]?.lane.physicalTopic, reason: messageOf(error) },
      'a stored batch cannot be opened, so consumers cannot get past it',
    );
    return fail(covered, ErrorCode.CORRUPT_MESSAGE);
  }

  for (const laneFetch of group) {
    const { lane, asked, from } = laneFetch;
    const isCovered = dealt.has(laneFetch);
    const laneBatches = dealt.get(laneFetch) ?? [];
    // A consumer that sees physical offsets has to be moved past the other lanes' records at the end of the read, or it
    // would fetch the same stretch again.
    const needsMarker = isCovered && !lane.index && laneBatches.at(-1)?.nextOffset !== readEnd;
    const records = Buffer.concat([
      ...laneBatches.map(({ bytes }) => bytes),
      ...(needsMarker ? [endMarker(readEnd)] : []),
    ]);
    laneFetch.result = { ...noRecords(asked.partition), ...boundsOf(lane, physical), records };
    laneFetch.isServed = isCovered || from === readStart || from === watermark;
    if (laneBatches.length === 0) readAgainIfRecordWaits(laneFetch, readEnd, watermark);
  }
}

/** Whether a lane was to be read from this physical offset, and its index, if it has one, still says so. */
function stillStartsAt({ lane, asked, from }: LaneFetch, offset: number): boolean {
  if (from !== offset) return false;
  return !lane.index || lane.index.physicalOf(lane.label, Number(asked.fetchOffset)) === offset;
}

/**
 * A dense lane's next record can have arrived since the read was planned, and lie beyond what was read. The lane is then
 * left for the second read, since kafka-go takes an empty answer below the watermark for a broken connection.
 */
function readAgainIfRecordWaits(laneFetch: LaneFetch, readEnd: number, watermark: number): void {
  const { lane, asked } = laneFetch;
  const nextRecord = lane.index?.lane(lane.label).physicalOf(Number(asked.fetchOffset));
  if (nextRecord !== undefined && nextRecord >= readEnd && nextRecord < watermark) {
    laneFetch.from = nextRecord;
    laneFetch.isServed = false;
  }
}

function fail(fetches: readonly LaneFetch[], errorCode: number): void {
  for (const laneFetch of fetches) {
    laneFetch.result = noRecords(laneFetch.asked.partition, errorCode);
    laneFetch.isServed = true;
  }
}

/** The physical partition's start and end offsets, as dense offsets if the lane has those. */
function boundsOf({ index, label }: Lane, physical: FetchResult): Partial<FetchResult> {
  const inLane = (offset: bigint): bigint =>
    index ? BigInt(index.lane(label).offsetAt(Number(offset))) : offset;
  return {
    highWatermark: inLane(physical.highWatermark),
    lastStableOffset: inLane(physical.lastStableOffset),
    logStartOffset: inLane(physical.logStartOffset),
  };
}
