/** Splits a request by the items of its list of topics, and joins the answers to those parts. */

import { groupBy } from '../../work/group-by.ts';
import { ErrorCode } from '../error-codes.ts';
import type { ApiName, RequestBody } from './api.ts';
import type { Struct } from './codec.ts';
import { ConfigResource } from './constants.ts';
import type { Request, Response } from './message.ts';
import { type Problem, refuse } from './refusal.ts';

/**
 * The field that lists the topics in each API's request, in the versions that use topic names. For OffsetFetch that
 * is version 7.
 */
const TOPIC_LISTS: { readonly [Name in ApiName]?: keyof RequestBody<Name> } = {
  Produce: 'topicData',
  Fetch: 'topics',
  Metadata: 'topics',
  ListOffsets: 'topics',
  OffsetForLeaderEpoch: 'topics',
  OffsetCommit: 'topics',
  OffsetFetch: 'topics',
  OffsetDelete: 'topics',
  TxnOffsetCommit: 'topics',
  AddPartitionsToTxn: 'v3AndBelowTopics',
  CreateTopics: 'topics',
  DeleteTopics: 'topicNames',
  CreatePartitions: 'topics',
  DeleteRecords: 'topics',
  DescribeProducers: 'topics',
  DescribeConfigs: 'resources',
  AlterConfigs: 'resources',
  IncrementalAlterConfigs: 'resources',
  ElectLeaders: 'topicPartitions',
  AlterPartitionReassignments: 'topics',
  ListPartitionReassignments: 'topics',
};

export function topicListOf({ api }: Request): string {
  return TOPIC_LISTS[api] ?? '';
}

/**
 * The items of the request's topic list. Null stands for all topics, and undefined for an API that has no such list.
 */
export function topicItemsOf(request: Request): readonly unknown[] | null | undefined {
  return (request.body as Struct)[topicListOf(request)] as unknown[] | null | undefined;
}

/** The topic that a list item names. Undefined for a config resource that is not a topic. */
export function topicOfItem(item: unknown): string | undefined {
  if (typeof item === 'string') return item;
  const { name, topic, resourceType, resourceName } = item as Struct;
  return (resourceType === ConfigResource.TOPIC ? resourceName : (name ?? topic)) as string | undefined;
}

export function withItems<Name extends ApiName>(
  request: Request<Name>,
  items: readonly unknown[],
  list = topicListOf(request),
): Request<Name> {
  return request.with({ [list]: items } as object);
}

/**
 * Distributes items over rounds so that no round has two items with the same key. Items with the same key keep their
 * order.
 */
export function inRounds<Item>(items: Iterable<Item>, keyOf: (item: Item) => unknown): Item[][] {
  const rounds: Item[][] = [];
  for (const same of groupBy(items, keyOf).values())
    for (const [round, item] of same.entries()) if (!rounds[round]?.push(item)) rounds[round] = [item];
  return rounds;
}

/**
 * Like `refuse`, for a part of a request: each item gets the error, and the response's top-level error stays empty.
 */
export function refusePart<Name extends ApiName>(part: Request<Name>, problem: Problem): Response<Name> {
  return refuse(part, problem).with({ errorCode: ErrorCode.NONE, errorMessage: null } as object);
}

/**
 * Joins the answers to a request's parts by concatenating their lists. All other fields come from the first answer
 * that has a top-level error, or else from the first answer.
 */
export function joinAnswers<Name extends ApiName>(
  request: Request<Name>,
  answers: readonly Response<Name>[],
): Response<Name> {
  const base =
    answers.find(({ body }) => (body as Struct).errorCode) ?? answers[0] ?? request.answer({} as never);
  if (answers.length <= 1) return base;
  const lists = Object.entries(base.body).flatMap(([name, value]) => {
    if (!Array.isArray(value)) return [];
    const items = answers.flatMap(({ body }) => ((body as Struct)[name] ?? []) as Struct[]);
    return [
      [
        name,
        name === 'brokers'
          ? [...new Map(items.map((each) => [each.nodeId ?? each.brokerId, each])).values()]
          : items,
      ],
    ];
  });
  return base.with(Object.fromEntries(lists));
}
