import { FORBID, type HttpProducer, isErrorEvent } from '../../config/producers/http-producer.ts';
import type { OutgoingRecord } from '../../kafka/records/record.ts';
import { type Finding, type Ruling, runChain } from '../../policy/engine.ts';
import type { PolicyContext, PolicyRecord } from '../../policy/policy.ts';
import { allOf, andThen, type Eventually } from '../../validation/eventually.ts';
import type { JudgedEvent, Rejection } from './judged-event.ts';

type Fate = Pick<JudgedEvent, 'records' | 'flags' | 'rejection'>;

/** A record's pass through one topic's chain. */
interface Visit {
  readonly topic: string;
  readonly record: PolicyRecord;
  readonly ruling: Ruling;
}

const NONE = [] as const;

/**
 * Takes an event through the producer's schemas, then through the policies of each success topic. If one routes
 * it, it keeps its headers and meets the policies of its new topics too, but is not routed again.
 * A rejection anywhere keeps it out of every topic.
 */
export function decideFate(event: PolicyRecord, producer: HttpProducer): Eventually<Fate> {
  const { successTopics, errorTopic } = producer;
  const { rejection } = producer.guard(event, contextOf(successTopics[0] as string, producer));
  if (rejection) {
    const { failure } = rejection;
    return rejected({ failure, errorTopic, topics: successTopics, isSilent: isErrorEvent(failure) });
  }
  if (!producer.hasPolicies) {
    const records = successTopics.map((topic) => toOutgoing({ topic, record: event }));
    return { records, flags: NONE, rejection: undefined };
  }

  return andThen(visitEach(successTopics, event, producer), (first) => {
    const router = first.some(isRejected) ? undefined : first.find(({ ruling }) => ruling.route);
    return router?.ruling.route
      ? andThen(visitEach(router.ruling.route, router.record, producer), (last) =>
          conclude(first, last, errorTopic),
        )
      : conclude(first, first, errorTopic);
  });
}

function conclude(first: readonly Visit[], last: readonly Visit[], errorTopic: string): Fate {
  const rejection = last.find(isRejected)?.ruling.rejection;
  if (rejection) {
    const topics = last.map(({ topic }) => topic);
    return rejected({ failure: rejection.failure, errorTopic: rejection.errorTopic ?? errorTopic, topics });
  }
  const flags = first.some(isFlagged) || last.some(isFlagged) ? distinctFlags([...first, ...last]) : NONE;
  return { records: last.map(toOutgoing), flags, rejection: undefined };
}

function rejected(rejection: Rejection): Fate {
  return { records: NONE, flags: NONE, rejection };
}

function visitEach(
  topics: readonly string[],
  { key, value, headers }: PolicyRecord,
  producer: HttpProducer,
): Eventually<readonly Visit[]> {
  return allOf(
    topics.map((topic) => {
      const record = { key, value, headers };
      // A topic that no policy type declared has not been checked against the ACLs.
      const chain = producer.chains.get(topic) ?? FORBID;
      return andThen(runChain(chain, record, contextOf(topic, producer)), (ruling) => ({
        topic,
        record,
        ruling,
      }));
    }),
  );
}

function contextOf(topic: string, { principal }: HttpProducer): PolicyContext {
  return { topic, principal, clientId: principal.name };
}

function isRejected({ ruling }: Visit): boolean {
  return ruling.rejection !== undefined;
}

function isFlagged({ ruling }: Visit): boolean {
  return ruling.flags.length > 0;
}

/** A policy that covers several of the event's topics flags it once. */
function distinctFlags(visits: readonly Visit[]): Finding[] {
  return [
    ...new Map(visits.flatMap(({ ruling }) => ruling.flags).map((flag) => [flag.policy, flag])).values(),
  ];
}

function toOutgoing({ topic, record: { key, value, headers } }: Omit<Visit, 'ruling'>): OutgoingRecord {
  return { topic, key: key?.bytes ?? null, value: value?.bytes ?? null, headers };
}
