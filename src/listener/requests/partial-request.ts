/**
 * Helpers for a stage that refuses or answers some items of a request itself, and sends the other items on. The client
 * gets one response that covers them all. `partial-produce.ts` does the same for a Produce request's partitions.
 */
import { ErrorCode } from '../../kafka/error-codes.ts';
import type { ApiName } from '../../kafka/protocol/api.ts';
import type { Struct } from '../../kafka/protocol/codec.ts';
import type { Request, Response } from '../../kafka/protocol/message.ts';
import {
  joinAnswers,
  refusePart,
  topicItemsOf,
  topicListOf,
  topicOfItem,
  withItems,
} from '../../kafka/protocol/parts.ts';
import type { Problem } from '../../kafka/protocol/refusal.ts';
import { describeTopics } from '../../kafka/protocol/requests.ts';
import { groupBy } from '../../work/group-by.ts';
import { mapInSlices } from '../../work/steps.ts';
import { isTurnOver, nextTurn, pauseIfDue } from '../../work/turns.ts';
import type { Next, Send } from '../next.ts';
import { PartialProduce } from './partial-produce.ts';

const ITEMS_PER_REFUSAL = 2000;

/**
 * Sends on the items that have no problem, and refuses the others. `list` names the request's field that holds the
 * items, and `problems` has an entry for each item, in the same order.
 */
export async function sendInPart<Name extends ApiName>(
  request: Request<Name>,
  list: string,
  problems: readonly (Problem | undefined)[],
  send: Send<Name>,
): Promise<Response<Name>> {
  if (!problems.some(Boolean)) return send(request);
  if ((request as Request).is('Produce')) {
    const produce = new PartialProduce(request as Request<'Produce'>);
    for (const [position, topic] of (request as Request<'Produce'>).body.topicData.entries()) {
      const problem = problems[position];
      if (problem) produce.refuseTopic(topic, { errorCode: problem.code, errorMessage: problem.message });
    }
    return produce.send(send as Next) as Promise<Response<Name>>;
  }

  const items = (request.body as Struct)[list] as unknown[];
  const refused = [...problems.keys()].filter((position) => problems[position]);
  const byProblem = groupBy(
    refused,
    (position) => `${problems[position]?.code} ${problems[position]?.message}`,
  );
  const refusals: Response<Name>[] = [];
  for (const positions of byProblem.values()) {
    // Each refusal is encoded and decoded once to fill in its defaults, which would take too long for all items at
    // once.
    for (let first = 0; first < positions.length; first += ITEMS_PER_REFUSAL) {
      const own = positions.slice(first, first + ITEMS_PER_REFUSAL).map((position) => items[position]);
      refusals.push(refusePart(withItems(request, own, list), problems[positions[0] as number] as Problem));
      await pauseIfDue();
    }
  }
  const rest = items.filter((_, position) => !problems[position]);

  // A Metadata request with no topics is still sent, to get the brokers. In version 0 it is not, since there an empty
  // list means all topics.
  const isWorthSending = rest.length > 0 || (request.api === 'Metadata' && request.version > 0);
  const first = isWorthSending ? await send(withItems(request, rest, list)) : request.answer({} as never);
  await first.decodeInSlices();
  return joinAnswers(request, [first, ...refusals]);
}

/**
 * Applies `sendInPart` to the request's list of topics. For an item that is not about a topic, `topic` is undefined.
 */
export async function screenTopics<Name extends ApiName>(
  request: Request<Name>,
  problemWith: (topic: string | undefined, item: unknown) => Problem | undefined,
  send: Send<Name>,
): Promise<Response<Name>> {
  const problems = await mapInSlices(topicItemsOf(request) ?? [], (item) =>
    problemWith(topicOfItem(item), item),
  );
  return sendInPart(request, topicListOf(request), problems, send);
}

/**
 * Limits which missing topics a Metadata request may create. Only `suspects` are checked. For each suspect that does
 * not exist, `problemWith` returns the reason why it may not be created, if there is one.
 */
export async function limitAutoCreation(
  request: Request<'Metadata'>,
  next: Send<'Metadata'>,
  problemWith: (name: string) => Problem | undefined | Promise<Problem | undefined>,
  suspects: readonly string[],
): Promise<Response<'Metadata'>> {
  const { topics, allowAutoTopicCreation } = request.body;
  if (!allowAutoTopicCreation || !topics || suspects.length === 0) return next(request);

  // Kafka is asked every time, since a topic that once existed may have been deleted.
  const { body } = await next(describeTopics(suspects));
  const missing = new Set(
    body.topics.flatMap(({ name, errorCode }) =>
      errorCode === ErrorCode.UNKNOWN_TOPIC_OR_PARTITION ? name : [],
    ),
  );
  const problems = [];
  for (const { name } of topics) {
    if (isTurnOver()) await nextTurn();
    problems.push(missing.has(name) ? await problemWith(name as string) : undefined);
  }
  return sendInPart(request, 'topics', problems, next);
}

/** Splits a request by topic. `serve` answers for the topics that `isOwn` picks, and `next` answers for the others. */
export async function servePart<Name extends ApiName>(
  request: Request<Name>,
  next: Send<Name>,
  isOwn: (topic: string) => unknown,
  serve: Send<Name>,
): Promise<Response<Name>> {
  const parts = groupBy(topicItemsOf(request) ?? [], (item) => Boolean(isOwn(topicOfItem(item) ?? '')));
  const own = parts.get(true);
  const others = parts.get(false);
  if (!own) return next(request);
  const answers = others ? [await next(withItems(request, others))] : [];
  answers.push(await serve(withItems(request, own)));
  for (const answer of answers) await answer.decodeInSlices();
  return joinAnswers(request, answers);
}
