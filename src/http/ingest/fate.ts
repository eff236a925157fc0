import type { HttpProducer } from '../../config/http-producer.ts';
import type { OutgoingRecord } from '../../kafka/record.ts';
import { type Finding, type Policy, type Ruling, runChain } from '../../policy/engine.ts';
import type { PolicyRecord } from '../../policy/policy.ts';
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
export function decideFate(event: PolicyRecord, producer: HttpProducer): Fate {
  const { guard, successTopics, errorTopic } = producer;
  const guarded = visit(successTopics[0] as string, event, producer, guard).ruling;
  if (guarded.rejection)
    return rejected({ failure: guarded.rejection.failure, errorTopic, topics: successTopics });

  const first = successTopics.map((topic) => visit(topic, event, producer));
  const router = first.some(isRejected) ? undefined : first.find(({ ruling }) => ruling.route);
  const last = router?.ruling.route?.map((topic) => visit(topic, router.record, producer)) ?? first;

  const rejection = last.find(isRejected)?.ruling.rejection;
  if (rejection) {
    const topics = last.map(({ topic }) => topic);
    return rejected({ failure: rejection.failure, errorTopic: rejection.errorTopic ?? errorTopic, topics });
  }
  const flags = first.some(isFlagged) || last.some(isFlagged) ? distinctFlags([...first, ...last]) : NONE;
  return { records: last.map(toOutgoing), flags, rejection: undefined };
}

export function rejected(rejection: Rejection): Fate {
  return { records: NONE, flags: NONE, rejection };
}

function visit(
  topic: string,
  { key, value, headers }: PolicyRecord,
  { chains, principal }: HttpProducer,
  chain: readonly Policy[] = chains.get(topic) ?? NONE,
): Visit {
  const record = { key, value, headers };
  return { topic, record, ruling: runChain(chain, record, { topic, principal, clientId: principal.name }) };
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

function toOutgoing({ topic, record: { key, value, headers } }: Visit): OutgoingRecord {
  return { topic, key: key?.bytes ?? null, value: value?.bytes ?? null, headers };
}
