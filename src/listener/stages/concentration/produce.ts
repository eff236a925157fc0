import { ErrorCode } from '../../../kafka/error-codes.ts';
import { Acks } from '../../../kafka/protocol/constants.ts';
import type { Request, Response } from '../../../kafka/protocol/message.ts';
import { inRounds } from '../../../kafka/protocol/parts.ts';
import { withStreamProducerId } from '../../../kafka/records/producer-identity.ts';
import { RebuiltBatch } from '../../../kafka/records/rebuilt-batch.ts';
import { statedCountOf } from '../../../kafka/records/record-batch.ts';
import { StoredBatch } from '../../../kafka/records/stored-batch.ts';
import { wrapperFor } from '../../../routing/logical-topic.ts';
import { pauseIfDue } from '../../../work/turns.ts';
import type { Next } from '../../next.ts';
import { batchLimitsFor } from '../../records/policy-record.ts';
import {
  joinTopics,
  PartialProduce,
  type PartitionData,
  type PartitionResult,
} from '../../requests/partial-produce.ts';
import type { Session } from '../../stage.ts';
import { refusalOfBatch } from '../produce/refusals.ts';
import {
  byPhysicalTopic,
  type Lane,
  laneAt,
  logicalNamed,
  NO_SUCH_PARTITION,
  physicalKeyOf,
} from './lanes.ts';

interface Write {
  readonly name: string;
  readonly lane: Lane;
  readonly records: Buffer | null;
}

/**
 * Writes to logical topics. Each record is labelled with its lane. Each lane's batch is written under a producer id of
 * its own, since a client numbers its batches per lane and the broker checks the numbers per physical partition.
 */
export async function produce(
  request: Request<'Produce'>,
  next: Next,
  session: Session,
): Promise<Response<'Produce'>> {
  const logical = request.body.topicData.filter(({ name }) => logicalNamed(session, name));
  if (logical.length === 0) return next(request);
  session.blockNextRequest();

  const partial = new PartialProduce(request);
  for (const { name, partitionData } of logical) {
    for (const partition of partitionData) {
      await pauseIfDue();
      const lane = laneAt(session, name, partition.index);
      try {
        if (lane) partial.replace(partition, await label(partition, lane, session, next));
        else partial.refuse(partition, { errorCode: NO_SUCH_PARTITION });
      } catch (error) {
        partial.refuse(partition, refusalOfBatch(error));
      }
    }
  }
  return partial.send((labelled) => write(labelled, next, session));
}

async function label({ records }: PartitionData, lane: Lane, session: Session, next: Next): Promise<Buffer> {
  const batch = StoredBatch.sole(records);
  const limits = await batchLimitsFor(session.settings);
  const wrap = wrapperFor(lane.topic, lane.partition);
  const rebuilt = await batch.open(limits, async (runs) => {
    const labelled = new RebuiltBatch(batch, limits);
    for (const run of runs) {
      labelled.add(run.records.map(wrap));
      labelled.checkReadable();
      await pauseIfDue();
    }
    return labelled.toBytesWithinLimit(() => session.backend.topics.sizeLimit(lane.physicalTopic, next));
  });
  return withStreamProducerId(rebuilt, lane.label) as Buffer;
}

/**
 * A request can hold only one batch per partition, so lanes that share a physical partition go in separate requests.
 */
async function write(
  request: Request<'Produce'>,
  next: Next,
  session: Session,
): Promise<Response<'Produce'>> {
  const { topicData, acks } = request.body;
  const ordinaryTopics = topicData.filter(({ name }) => !logicalNamed(session, name));
  const writes = topicData.flatMap(({ name, partitionData }) =>
    partitionData.flatMap(({ index, records }): Write | [] => {
      const lane = laneAt(session, name, index);
      return lane ? { name, lane, records } : [];
    }),
  );
  // A record gets its dense offset by being read back, and can be read only once every replica has it.
  const physicalAcks = acks === Acks.LEADER && writes.some(({ lane }) => lane.index) ? Acks.ALL : acks;
  const answered =
    ordinaryTopics.length > 0 ? (await next(request.with({ topicData: ordinaryTopics }))).body.responses : [];

  const results = new Map<Write, PartitionResult | undefined>();
  for (const round of inRounds(writes, ({ lane }) => lane.physicalKey)) {
    const physical = byPhysicalTopic(round, ({ lane, records }) => ({
      index: lane.physicalPartition,
      records,
    }));
    const { body } = await next(
      request.with({
        acks: physicalAcks,
        topicData: physical.map(({ name, partitions }) => ({ name, topicId: '', partitionData: partitions })),
      }),
    );
    const byPhysicalKey = new Map(
      body.responses.flatMap(({ name, partitionResponses }) =>
        partitionResponses.map((each) => [physicalKeyOf(name, each.index), each]),
      ),
    );
    for (const each of round) results.set(each, byPhysicalKey.get(each.lane.physicalKey));
  }
  if (!request.expectsResponse) return request.answer({});

  const logicalResults = [];
  // The last write is handled first, so that a single read brings an index past all of the writes.
  for (const [{ name, lane, records }, result] of [...results].reverse()) {
    // `currentLeader` is left out, since its epoch belongs to the physical partition.
    const { currentLeader: _, ...fields } = result ?? {
      errorCode: ErrorCode.UNKNOWN_SERVER_ERROR,
      baseOffset: -1n,
    };
    logicalResults.push({
      name,
      partitionResponses: [
        { ...fields, ...(await denseOffsets(lane, fields, statedCountOf(records))), index: lane.partition },
      ],
    });
  }
  return request.answer({
    responses: joinTopics([
      ...answered.map(({ name, partitionResponses }) => ({ name, partitionResponses })),
      ...logicalResults,
    ]),
  });
}

/**
 * Turns the physical offsets in a write's result into dense ones, or into -1 if the index cannot be read: the records
 * are stored either way. The index counts the whole batch, since the client works out every record's offset from the
 * first, and the next checkpoint must cover what the client knows.
 */
async function denseOffsets(
  { index, label: name }: Lane,
  { errorCode, baseOffset = -1n }: PartitionResult,
  count: number,
): Promise<PartitionResult> {
  if (!index) return {};
  const isKnown =
    errorCode === ErrorCode.NONE &&
    baseOffset >= 0n &&
    (await index.countUpTo(Number(baseOffset) + count).then(
      () => true,
      () => false,
    ));
  const lane = index.lane(name);
  return isKnown
    ? { baseOffset: BigInt(lane.offsetAt(Number(baseOffset))), logStartOffset: BigInt(lane.start) }
    : { baseOffset: -1n, logStartOffset: -1n };
}
