/**
 * Holds each request to the rights of its principal. `access-rules.ts` lists the rights that each API needs, and
 * `gate.ts` checks them and audits denials. This file refuses a request, or only its forbidden items, and sends the
 * rest on. `response-filters.ts` then takes out of the response what the client may not see.
 */

import type { ApiName } from '../../../kafka/protocol/api.ts';
import type { Struct } from '../../../kafka/protocol/codec.ts';
import type { Request, Response } from '../../../kafka/protocol/message.ts';
import { NO_ID } from '../../../kafka/protocol/primitives.ts';
import { type Problem, refuse } from '../../../kafka/protocol/refusal.ts';
import type { Operation, RequiredRight } from '../../../policy/requests/acl.ts';
import { mapInSlices } from '../../../work/steps.ts';
import type { Next } from '../../next.ts';
import { limitAutoCreation, sendInPart } from '../../requests/partial-request.ts';
import type { Session, Stage } from '../../stage.ts';
import type { TopicReference } from '../../upstream/topic-directory.ts';
import { ACCESS_RULES, cluster, topic } from './access-rules.ts';
import { Gate, type TopicItem } from './gate.ts';
import { RESPONSE_FILTERS } from './response-filters.ts';

const FEW_TOPICS = 64;

/**
 * A rule of any API. The types of ACCESS_RULES tie each function to its API, which TypeScript cannot follow through a
 * lookup by `request.api`.
 */
interface AnyRule {
  whole?(body: unknown, version: number): RequiredRight[];
  readonly topics?: Record<string, Operation>;
  readonly items?: Record<string, (item: unknown, body: unknown) => RequiredRight>;
}
type AnyFilter = (
  body: unknown,
  gate: Gate,
  asked: unknown,
) => Promise<object | undefined> | object | undefined;

/** The stage runs even with ACLs off, to protect the gateway's own topics. */
export const authorize: Stage = (session) => ({
  Produce: (request, next) =>
    mayWriteAll(request, session)
      ? next(request)
      : (check(request, next, session) as Promise<Response<'Produce'>>),
  otherwise: (request, next) => check(request, next, session),
});

/**
 * The fast path. Nearly every write is an allowed write to a few known topics, which can be checked without waiting for
 * anything.
 */
function mayWriteAll({ body, clientId }: Request<'Produce'>, { topics, authorizer }: Session): boolean {
  const mayWrite = ({ name, topicId }: TopicReference): boolean => {
    const real = topicId === NO_ID ? name : !name && topics.knownName(topicId);
    return Boolean(real) && authorizer.may(topic('write', real as string), clientId ?? '');
  };
  return (
    body.transactionalId === null && body.topicData.length <= FEW_TOPICS && body.topicData.every(mayWrite)
  );
}

async function check(request: Request, next: Next, session: Session): Promise<Response> {
  const gate = new Gate(session, request, next);
  const rule = ACCESS_RULES[request.api] as AnyRule | undefined;
  const needs = rule ? (rule.whole?.(request.body, request.version) ?? []) : [cluster('clusterAction')];
  const lacking =
    needs.length > 0 && needs[(await mapInSlices(needs, (need) => gate.allows(need))).indexOf(false)];
  if (lacking) return refuse(request, gate.deny(lacking));

  const [list, problems] = await problemsWithItems(request, rule as AnyRule, gate);
  return sendInPart(request, list, problems, (rest) =>
    rest.is('Produce') ? next(rest) : send(rest, gate, next),
  );
}

/**
 * Returns the name of the request's list of items, and each item's problem, if any. A rule may name several lists, but
 * each version of a request has only one of them.
 */
async function problemsWithItems(
  request: Request,
  { topics = {}, items = {} }: AnyRule,
  gate: Gate,
): Promise<[string, (Problem | undefined)[]]> {
  const body = request.body as Struct;
  const list = Object.keys({ ...topics, ...items }).find((name) => (body[name] as unknown[] | null)?.length);
  if (!list) return ['', []];
  const operation = topics[list];
  const needOf = items[list];
  if (operation) return [list, await gate.problemsWith(body[list] as TopicItem[], operation)];
  return [
    list,
    await mapInSlices(body[list] as unknown[], (item) =>
      gate.problemWith(needOf?.(item, body) as RequiredRight),
    ),
  ];
}

/** Sends the allowed part of a request, and takes out of the response what the client may not see. */
async function send(request: Request, gate: Gate, next: Next): Promise<Response> {
  const response = await forward(request, gate, next);
  const changes = await (RESPONSE_FILTERS[request.api] as AnyFilter | undefined)?.(
    response.body,
    gate,
    request.body,
  );
  return changes ? response.with(changes) : response;
}

async function forward(request: Request, gate: Gate, next: Next): Promise<Response<ApiName>> {
  if (
    request.is('InitProducerId') &&
    request.body.transactionalId === null &&
    !gate.session.authorizer.mayWriteIdempotently(gate.clientId)
  )
    return refuse(request, gate.deny(cluster('idempotentWrite')));

  if (request.is('Metadata')) {
    const named = request.body.allowAutoTopicCreation ? (request.body.topics ?? []) : [];
    const barred = (
      await mapInSlices(named, ({ name }) => (name && !gate.allows(topic('create', name)) ? name : []))
    ).flat();
    return limitAutoCreation(request, next, (name) => gate.problemWith(topic('create', name)), barred);
  }
  return request.is('DescribeTopicPartitions') ? describeUpToVisible(request, gate, next) : next(request);
}

/**
 * The cursor to the next page names a topic, so pages are joined until the cursor names a topic that the client may
 * see.
 */
async function describeUpToVisible(
  request: Request<'DescribeTopicPartitions'>,
  gate: Gate,
  next: Next,
): Promise<Response<'DescribeTopicPartitions'>> {
  const response = await next(request);
  const { topics, nextCursor: cursor } = response.body;
  if (!cursor || gate.allows(topic('describe', cursor.topicName))) return response;
  const { body } = await describeUpToVisible(request.with({ cursor }), gate, next);
  return response.with({ topics: [...topics, ...body.topics], nextCursor: body.nextCursor });
}
