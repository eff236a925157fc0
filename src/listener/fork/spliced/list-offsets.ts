import { ErrorCode } from '../../../kafka/error-codes.ts';
import { OffsetQuery } from '../../../kafka/protocol/constants.ts';
import type { Request, Response } from '../../../kafka/protocol/message.ts';
import { type ListedOffset, NO_EPOCH, NO_OFFSET } from '../../../kafka/protocol/results.ts';
import type { Leaf } from '../../../routing/graph.ts';
import type { Next } from '../../next.ts';
import { servePart } from '../../requests/partial-request.ts';
import { type LocatedStretch, RETRY, type Segments } from './segments.ts';

/** Looks for an offset across a topic's segments. */
export function listOffsets(
  request: Request<'ListOffsets'>,
  next: Next,
  segments: Segments,
): Promise<Response<'ListOffsets'>> {
  const isSpliced = (topic: string): boolean => segments.fork.isSpliced(topic);
  return servePart(request, next, isSpliced, async (part) => {
    const topics = [];
    for (const { name, partitions } of part.body.topics) {
      const found = [];
      for (const { partitionIndex, timestamp } of partitions) {
        const ask = askerFor(name, partitionIndex, part, segments);
        found.push({
          ...(await findOffset(segments.of(name, partitionIndex) ?? [], timestamp, ask)),
          partitionIndex,
        });
      }
      topics.push({ name, partitions: found });
    }
    return part.answer({ topics });
  });
}

/** Asks one stretch's leader, and answers in the client's offsets. */
type AskLeader = (stretch: LocatedStretch, timestamp: bigint) => Promise<ListedOffset>;

function askerFor(
  name: string,
  partitionIndex: number,
  like: Request<'ListOffsets'>,
  segments: Segments,
): AskLeader {
  return async (stretch, timestamp) => {
    const leaf = stretch.leaf as Leaf;
    const request = like.with({
      topics: [{ name, partitions: [{ partitionIndex, timestamp, currentLeaderEpoch: NO_EPOCH }] }],
    });
    const found = await segments.atLeader<ListedOffset>(
      leaf,
      name,
      partitionIndex,
      async (leader) =>
        (await segments.fork.send(leaf, request, RETRY, leader)).body.topics[0]?.partitions[0],
      (errorCode) => ({ ...NO_OFFSET, errorCode }),
    );
    return {
      ...found,
      leaderEpoch: NO_EPOCH,
      offset: found.offset < 0n ? -1n : found.offset + BigInt(stretch.shift),
    };
  };
}

async function findOffset(
  stretches: readonly LocatedStretch[],
  timestamp: bigint,
  ask: AskLeader,
): Promise<ListedOffset> {
  const last = stretches.at(-1) as LocatedStretch;
  if (timestamp !== OffsetQuery.EARLIEST && timestamp < 0n) return ask(last, timestamp);

  // A log has no holes, so if records are missing from some stretch, everything before them counts as gone too.
  let first = { ...NO_OFFSET, offset: 0n };
  for (const stretch of stretches.toReversed().filter(({ start, end }) => start < end)) {
    const found = stretch.leaf
      ? await ask(stretch, OffsetQuery.EARLIEST)
      : { ...NO_OFFSET, errorCode: ErrorCode.OFFSET_OUT_OF_RANGE };
    const isGone = found.errorCode === ErrorCode.OFFSET_OUT_OF_RANGE;
    if (found.errorCode && !isGone) return found;
    if (!isGone && found.offset <= stretch.start) continue;
    first = {
      ...NO_OFFSET,
      offset: isGone || found.offset > stretch.end ? BigInt(stretch.end) : found.offset,
    };
    break;
  }
  if (timestamp === OffsetQuery.EARLIEST) return first;

  for (const stretch of stretches.filter(({ start, end }) => start < end && end > first.offset)) {
    const found = await ask(stretch, timestamp);
    if (found.errorCode || (found.offset >= 0n && found.offset < stretch.end))
      return found.errorCode || found.offset >= stretch.start
        ? found
        : { ...found, offset: BigInt(stretch.start) };
  }
  return NO_OFFSET;
}
