import { ErrorCode } from '../../../kafka/error-codes.ts';
import { groupBy } from '../../../kafka/group-by.ts';
import type { RequestBody, ResponseBody } from '../../../kafka/protocol/api.ts';
import { OffsetQuery } from '../../../kafka/protocol/constants.ts';
import type { Request, Response } from '../../../kafka/protocol/message.ts';
import { describeTopics } from '../../../kafka/protocol/requests.ts';
import type { AskedFetch, ListedOffset } from '../../../kafka/protocol/results.ts';
import {
  type FetchResult,
  NO_EPOCH,
  NO_OFFSET,
  noRecords,
  WITHOUT_EPOCHS,
} from '../../../kafka/protocol/results.ts';
import { endMarker, moved } from '../../../kafka/records/batch-changes.ts';
import { StoredBatch } from '../../../kafka/records/stored-batch.ts';
import type { Cut, Leaf } from '../../../routing/graph.ts';
import { type Stretch, stretchesOf } from '../../../routing/splice.ts';
import { servePart } from '../../requests/partial-request.ts';
import type { Next } from '../../stage.ts';
import type { Fork } from '../fork.ts';

/** A stretch with its cluster, which is undefined once its route has been taken out. */
type Held = Stretch & { readonly leaf: Leaf | undefined };

const RETRY = ErrorCode.NOT_LEADER_OR_FOLLOWER;

/** A client stays with the leader of the last segment. The gateway reads the earlier ones for it. */
export class SplicedReads {
  /** By route and topic, then by partition. */
  readonly #leaders = new Map<string, Map<number, number>>();

  constructor(private readonly fork: Fork) {}

  async fetch(request: Request<'Fetch'>, next: Next): Promise<Response<'Fetch'>> {
    const stretches = new Map<AskedFetch, { topic: string; at: Held; last: Held }>();
    const topics = request.body.topics.map((each) => ({
      ...each,
      partitions: each.partitions.map((asked) => {
        const all = this.#stretchesOf(each.topic, asked.partition);
        const last = all?.at(-1);
        if (!last) return asked;
        const at = all?.find(({ end }) => asked.fetchOffset < end) as Held;
        stretches.set(asked, { topic: each.topic, at, last });
        // The last segment is asked in any case, for its end, and for whether this is still its leader.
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
        ? await this.#fetchEarlier(topic, asked, at, request)
        : { ...latest, records: null, abortedTransactions: [] };
      bytesLeft -= earlier.records?.length ?? 0;
      results.set(key, inClientsOffsets(at === last ? latest : earlier, at, latest, last));
    }
    return response.with({ responses: await this.#withoutFalseEnds(response.body.responses, results) });
  }

  listOffsets(request: Request<'ListOffsets'>, next: Next): Promise<Response<'ListOffsets'>> {
    return servePart(
      request,
      next,
      (topic) => this.fork.locate(topic)?.cut?.splice,
      async (part) => {
        const topics = [];
        for (const { name, partitions } of part.body.topics) {
          const found = [];
          for (const { partitionIndex, timestamp } of partitions) {
            const ask = (stretch: Held, time: bigint) =>
              this.#listAt(
                stretch,
                part.with({
                  topics: [
                    { name, partitions: [{ partitionIndex, timestamp: time, currentLeaderEpoch: NO_EPOCH }] },
                  ],
                }),
              );
            found.push({
              ...(await findOffset(this.#stretchesOf(name, partitionIndex) ?? [], timestamp, ask)),
              partitionIndex,
            });
          }
          topics.push({ name, partitions: found });
        }
        return part.answer({ topics });
      },
    );
  }

  /** An instance that has not yet heard of a cut must not tell a consumer that the offsets beyond it do not exist. */
  async #withoutFalseEnds(
    topics: ResponseBody<'Fetch'>['responses'],
    results: ReadonlyMap<string, FetchResult>,
  ): Promise<ResponseBody<'Fetch'>['responses']> {
    const checked = [];
    for (const each of topics) {
      const partitions = each.partitions.map(
        ({ partitionIndex }) => results.get(`${each.topic}/${partitionIndex}`) as FetchResult,
      );
      const isOut = ({ errorCode }: FetchResult): boolean => errorCode === ErrorCode.OFFSET_OUT_OF_RANGE;
      const cut = partitions.some(isOut) ? this.fork.locate(each.topic)?.cut : undefined;
      const isInDoubt = cut && !(await this.fork.session.config.leases.isCurrent(cut));
      checked.push({
        ...each,
        partitions: partitions.map((result) =>
          isInDoubt && isOut(result) ? { ...result, errorCode: RETRY } : result,
        ),
      });
    }
    return checked;
  }

  async #fetchEarlier(
    topic: string,
    asked: AskedFetch,
    { leaf, shift }: Held,
    request: Request<'Fetch'>,
  ): Promise<FetchResult> {
    if (!leaf) return noRecords(asked.partition, ErrorCode.OFFSET_OUT_OF_RANGE);
    const partitions = [{ ...asked, ...WITHOUT_EPOCHS, fetchOffset: asked.fetchOffset - BigInt(shift) }];
    const own = request.with({ maxWaitMs: 0, rackId: '', topics: [{ topic, topicId: '', partitions }] });
    return this.#atLeader(
      leaf,
      topic,
      asked.partition,
      async (leader) => (await this.fork.send(leaf, own, RETRY, leader)).body.responses[0]?.partitions[0],
      (code) => noRecords(asked.partition, code),
    );
  }

  /** In the client's offsets. */
  async #listAt({ leaf, shift }: Held, request: Request<'ListOffsets'>): Promise<ListedOffset> {
    const [{ name, partitions }] = request.body.topics as [RequestBody<'ListOffsets'>['topics'][number]];
    const ask = async (leader: number) =>
      (await this.fork.send(leaf as Leaf, request, RETRY, leader)).body.topics[0]?.partitions[0];
    const found = await this.#atLeader<ListedOffset>(
      leaf as Leaf,
      name,
      partitions[0]?.partitionIndex as number,
      ask,
      (errorCode) => ({ ...NO_OFFSET, errorCode }),
    );
    return {
      ...found,
      leaderEpoch: NO_EPOCH,
      offset: found.offset < 0n ? -1n : found.offset + BigInt(shift),
    };
  }

  /** A segment whose topic is gone counts as one that retention has taken. */
  async #atLeader<Result extends { errorCode: number }>(
    leaf: Leaf,
    topic: string,
    partition: number,
    ask: (leader: number) => Promise<Result | undefined>,
    failed: (errorCode: number) => Result,
  ): Promise<Result> {
    const key = `${leaf.path} ${topic}`;
    if (!this.#leaders.has(key)) {
      const { body } = await this.fork.send(leaf, describeTopics([topic]), RETRY);
      const isGone =
        body.topics[0]?.errorCode === ErrorCode.UNKNOWN_TOPIC_OR_PARTITION &&
        leaf !== this.fork.locate(topic)?.leaf;
      if (isGone) return failed(ErrorCode.OFFSET_OUT_OF_RANGE);
      this.#leaders.set(
        key,
        new Map(body.topics[0]?.partitions.map(({ partitionIndex, leaderId }) => [partitionIndex, leaderId])),
      );
    }
    const leader = this.#leaders.get(key)?.get(partition) ?? -1;
    const result = (leader >= 0 && (await ask(leader))) || failed(RETRY);
    if (result.errorCode !== ErrorCode.NONE) this.#leaders.delete(key);
    return result;
  }

  #stretchesOf(topic: string, partition: number): Held[] | undefined {
    const { splice, leaves }: Partial<Cut> = this.fork.locate(topic)?.cut ?? {};
    return (
      splice &&
      stretchesOf(splice, partition).map((stretch) => ({ ...stretch, leaf: leaves?.[stretch.segment] }))
    );
  }
}

/** What was written to a segment after its end is left out. */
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

async function findOffset(
  stretches: readonly Held[],
  timestamp: bigint,
  ask: (stretch: Held, timestamp: bigint) => Promise<ListedOffset>,
): Promise<ListedOffset> {
  const last = stretches.at(-1) as Held;
  if (timestamp !== OffsetQuery.EARLIEST && timestamp < 0n) return ask(last, timestamp);

  // As in any log, all that is before its latest hole counts as gone.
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
