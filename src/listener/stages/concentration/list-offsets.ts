import { ErrorCode } from '../../../kafka/error-codes.ts';
import type { ResponseBody } from '../../../kafka/protocol/api.ts';
import type { Request, Response } from '../../../kafka/protocol/message.ts';
import { inRounds } from '../../../kafka/protocol/parts.ts';
import { NO_EPOCH } from '../../fetch-result.ts';
import type { Next, Session } from '../../stage.ts';
import { byPhysicalTopic, homeOf, type Lane, laneAt, NO_SUCH_PARTITION } from './lanes.ts';

type Found = ResponseBody<'ListOffsets'>['topics'][number]['partitions'][number];

const NOTHING = { errorCode: ErrorCode.NONE, offset: -1n, timestamp: -1n, leaderEpoch: NO_EPOCH };

/** `request` names only logical topics. Each question is put to the physical partition once. */
export async function listOffsets(
  request: Request<'ListOffsets'>,
  next: Next,
  session: Session,
): Promise<Response<'ListOffsets'>> {
  const topics = request.body.topics.map(({ name, partitions }) => ({
    name,
    partitions: partitions.map((asked) => ({ ...asked, lane: laneAt(session, name, asked.partitionIndex) })),
  }));
  const questions = new Map(
    topics.flatMap(({ partitions }) =>
      partitions.flatMap(({ lane, timestamp }) =>
        lane ? [[`${lane.home} ${timestamp}`, { lane, timestamp }] as const] : [],
      ),
    ),
  );

  const answers = new Map<string, Found>();
  for (const round of inRounds(questions.values(), ({ lane }) => lane.home)) {
    const asked = byPhysicalTopic(round, ({ lane, timestamp }) => ({
      partitionIndex: lane.physicalPartition,
      currentLeaderEpoch: NO_EPOCH,
      timestamp,
    }));
    const timestamps = new Map(round.map(({ lane, timestamp }) => [lane.home, timestamp]));
    for (const { name, partitions } of (await next(request.with({ topics: asked }))).body.topics) {
      for (const found of partitions) {
        const home = homeOf(name, found.partitionIndex);
        answers.set(`${home} ${timestamps.get(home)}`, found);
      }
    }
  }

  const results = [];
  for (const { name, partitions } of topics) {
    const own = [];
    for (const { lane, timestamp, partitionIndex } of partitions) {
      const found = lane && answers.get(`${lane.home} ${timestamp}`);
      own.push({
        ...NOTHING,
        ...(found ? await inLane(lane, found, timestamp) : { errorCode: NO_SUCH_PARTITION }),
        partitionIndex,
      });
    }
    results.push({ name, partitions: own });
  }
  return request.answer({ topics: results });
}

async function inLane(
  { index, label }: Lane,
  { errorCode, offset, timestamp }: Found,
  asked: bigint,
): Promise<Partial<Found>> {
  if (!index || offset < 0n) return { errorCode, offset, timestamp };
  const isByTime = asked >= 0n;
  await index.reach(isByTime ? undefined : Number(offset));
  const lane = index.lane(label);
  const own = lane.offsetAt(Number(offset));
  return isByTime && own === lane.end ? {} : { offset: BigInt(own), timestamp };
}
