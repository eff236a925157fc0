import { ErrorCode } from '../../../kafka/error-codes.ts';
import { OffsetQuery } from '../../../kafka/protocol/constants.ts';
import type { Request, Response } from '../../../kafka/protocol/message.ts';
import { inRounds } from '../../../kafka/protocol/parts.ts';
import { type ListedOffset, NO_EPOCH, NO_OFFSET } from '../../../kafka/protocol/results.ts';
import type { StoredRecord } from '../../../kafka/records/record.ts';
import { readLaneLabel } from '../../../routing/logical-topic.ts';
import { groupBy } from '../../../work/group-by.ts';
import type { Next } from '../../next.ts';
import type { Session } from '../../stage.ts';
import { byPhysicalTopic, type Lane, laneAt, NO_SUCH_PARTITION, physicalKeyOf } from './lanes.ts';

/** One timestamp that is looked up for some lanes of one physical partition. `lane` is the first of `lanes`. */
interface Question {
  readonly lane: Lane;
  readonly lanes: readonly Lane[];
  readonly timestamp: bigint;
}

const SEARCH_MS = 15_000;

/** Answers ListOffsets by asking the broker about the physical partitions. `request` must name only logical topics. */
export async function listOffsets(
  request: Request<'ListOffsets'>,
  next: Next,
  session: Session,
): Promise<Response<'ListOffsets'>> {
  const topics = request.body.topics.map(({ name, partitions }) => ({
    name,
    partitions: partitions.map((asked) => ({ ...asked, lane: laneAt(session, name, asked.partitionIndex) })),
  }));
  const asked = topics.flatMap(({ partitions }) =>
    partitions.flatMap(({ lane, timestamp }) => (lane ? { lane, timestamp } : [])),
  );
  const questions = [
    ...groupBy(asked, ({ lane, timestamp }) => `${lane.physicalKey} ${timestamp}`).values(),
  ].map((same) => ({ ...same[0], lanes: same.map(({ lane }) => lane) }) as Question);

  const answers = new Map<Lane | undefined, ListedOffset>();
  const deadline = performance.now() + SEARCH_MS;
  for (const round of inRounds(questions, ({ lane }) => lane.physicalKey)) {
    const physical = byPhysicalTopic(round, ({ lane, timestamp }) => ({
      partitionIndex: lane.physicalPartition,
      currentLeaderEpoch: NO_EPOCH,
      timestamp: timestamp === OffsetQuery.NEWEST ? OffsetQuery.EARLIEST : timestamp,
    }));
    const { body } = await next(request.with({ topics: physical }));
    const byPhysicalKey = new Map(
      body.topics.flatMap(({ name, partitions }) =>
        partitions.map((each) => [physicalKeyOf(name, each.partitionIndex), each]),
      ),
    );
    for (const question of round) {
      const found = byPhysicalKey.get(question.lane.physicalKey) ?? {
        ...NO_OFFSET,
        errorCode: NO_SUCH_PARTITION,
      };
      const isByTime =
        (question.timestamp >= 0n || question.timestamp === OffsetQuery.NEWEST) && found.offset >= 0n;
      const foundIn = isByTime
        ? await search(question, Number(found.offset), deadline, session)
        : () => found;
      for (const lane of question.lanes)
        answers.set(lane, await inLaneOffsets(lane, foundIn(lane), isByTime));
    }
  }

  return request.answer({
    topics: topics.map(({ name, partitions }) => ({
      name,
      partitions: partitions.map(({ lane, partitionIndex }) => ({
        ...(answers.get(lane) ?? { ...NO_OFFSET, errorCode: NO_SUCH_PARTITION }),
        partitionIndex,
      })),
    })),
  });
}

/**
 * The record that the broker found for a timestamp may belong to another lane, so this reads on from that record until
 * it has each lane's own answer.
 */
async function search(
  { lane, lanes, timestamp }: Question,
  start: number,
  deadline: number,
  { backend }: Session,
): Promise<(lane: Lane) => ListedOffset> {
  const { reader } = backend.offsets;
  const best = new Map<string | undefined, Pick<StoredRecord, 'offset' | 'timestamp'> | undefined>(
    lanes.map(({ label }) => [label, undefined]),
  );
  const end = (await reader.ranges(lane.physicalTopic))?.[lane.physicalPartition]?.end ?? start;
  let rest: ListedOffset = NO_OFFSET;
  for await (const records of reader.read(lane.physicalTopic, {
    partition: lane.physicalPartition,
    start,
    end,
  })) {
    for (const record of records.filter((each) => best.has(readLaneLabel(each)))) {
      const earlier = best.get(readLaneLabel(record));
      const isBetter =
        timestamp === OffsetQuery.NEWEST
          ? record.timestamp > (earlier?.timestamp ?? -1)
          : !earlier && record.timestamp >= timestamp;
      if (isBetter) best.set(readLaneLabel(record), { offset: record.offset, timestamp: record.timestamp });
    }
    if (timestamp !== OffsetQuery.NEWEST && [...best.values()].every(Boolean)) break;
    if (performance.now() < deadline) continue;
    if (timestamp === OffsetQuery.NEWEST)
      return () => ({ ...NO_OFFSET, errorCode: ErrorCode.REQUEST_TIMED_OUT });
    // Time is up. Lanes without an answer get the offset that the search has reached, from which a consumer misses none
    // of the records that it asked for.
    rest = { ...NO_OFFSET, offset: BigInt(records.at(-1)?.offset ?? start), timestamp };
    break;
  }
  return ({ label }) => {
    const record = best.get(label);
    return record
      ? { ...NO_OFFSET, offset: BigInt(record.offset), timestamp: BigInt(record.timestamp) }
      : rest;
  };
}

async function inLaneOffsets(
  { index, label }: Lane,
  found: ListedOffset,
  isOfRecord: boolean,
): Promise<ListedOffset> {
  const { errorCode, timestamp, offset } = found;
  if (!index || offset < 0n) return { ...NO_OFFSET, errorCode, timestamp, offset };
  await index.countUpTo(Number(offset) + Number(isOfRecord));
  return { ...NO_OFFSET, timestamp, offset: BigInt(index.lane(label).offsetAt(Number(offset))) };
}
