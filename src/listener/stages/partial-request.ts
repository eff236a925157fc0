import { ErrorCode } from '../../kafka/error-codes.ts';
import type { ApiName } from '../../kafka/protocol/api.ts';
import type { Struct } from '../../kafka/protocol/codec.ts';
import { Request, type Response } from '../../kafka/protocol/message.ts';
import { type Problem, refuse } from '../../kafka/protocol/refusal.ts';
import type { Next } from '../stage.ts';
import { METADATA_BY_NAME } from '../topic-directory.ts';

/**
 * Sends on the items of one of a request's lists that have no problem, and answers for the others itself.
 * `problems` goes by the items' positions.
 */
export async function sendInPart<Name extends ApiName>(
  request: Request<Name>,
  list: string,
  problems: readonly (Problem | undefined)[],
  next: Next,
): Promise<Response<Name>> {
  if (!problems.some(Boolean)) return next(request);
  const items = (request.body as Struct)[list] as unknown[];
  const withItems = (some: readonly unknown[]): Request<Name> => request.with({ [list]: some } as object);

  const byProblem = new Map<string, [Problem, unknown[]]>();
  for (const [position, problem] of problems.entries()) {
    if (!problem) continue;
    const id = `${problem.code} ${problem.message}`;
    if (!byProblem.get(id)?.[1].push(items[position])) byProblem.set(id, [problem, [items[position]]]);
  }
  const refusals = [...byProblem.values()].map(([problem, refused]) => refuse(withItems(refused), problem));
  const rest = items.filter((_, position) => !problems[position]);

  // An empty list of topics still gets Metadata its brokers, except in version 0, where it means all topics.
  const isWorthSending = rest.length > 0 || (request.api === 'Metadata' && request.version > 0);
  const response = isWorthSending ? await next(withItems(rest)) : undefined;
  const base = (response ?? (request as Request).answer({})).body as Struct;
  const lists = Object.entries(base).flatMap(([name, value]) =>
    Array.isArray(value)
      ? [[name, value.concat(refusals.flatMap(({ body }) => (body as Struct)[name] ?? []))]]
      : [],
  );
  return request.answer({ ...base, ...Object.fromEntries(lists) });
}

/** Lets a Metadata request create only some of the topics that are missing. `problemWith` says why not one. */
export async function limitAutoCreation(
  request: Request<'Metadata'>,
  next: Next,
  problemWith: (name: string) => Problem | undefined | Promise<Problem | undefined>,
  suspects: readonly string[],
): Promise<Response<'Metadata'>> {
  const { topics, allowAutoTopicCreation } = request.body;
  if (!allowAutoTopicCreation || !topics || suspects.length === 0) return next(request);

  // Asked afresh, since a topic that once existed may have been deleted.
  const { body } = await next(
    new Request('Metadata', METADATA_BY_NAME, {
      topics: suspects.map((name) => ({ name })),
      allowAutoTopicCreation: false,
    }),
  );
  const missing = new Set(
    body.topics.flatMap(({ name, errorCode }) =>
      errorCode === ErrorCode.UNKNOWN_TOPIC_OR_PARTITION ? name : [],
    ),
  );
  const problems = [];
  for (const { name } of topics)
    problems.push(missing.has(name) ? await problemWith(name as string) : undefined);
  return sendInPart(request, 'topics', problems, next);
}
