import { setImmediate as nextTurn } from 'node:timers/promises';
import type { HttpProducer } from '../../config/http-producer.ts';
import type { OutgoingRecord } from '../../kafka/record.ts';
import { type Finding, runChain } from '../../policy/engine.ts';
import type { PolicyContext, PolicyRecord } from '../../policy/policy.ts';
import { failure } from '../../validation/failure.ts';
import { Payload } from '../../validation/json/payload.ts';
import { ownValue } from '../../validation/json/values.ts';
import { Refusal } from '../refusal.ts';
import type { JudgedEvent, Rejection } from './judged-event.ts';

const TIME_SLICE_MS = 20;
/** Past this many errors in a batch, events keep only their first, or a small body could draw a huge reply. */
const MAX_DETAILED_ERRORS = 1000;
const ERROR_EVENT = failure('errorEvent', "is one of the producer's errorEvents");
const EVENT_ID = ['eventId'];
const NONE = [] as const;

/** Runs the policies over a batch, and lets other requests in between if that takes a while. */
export async function judgeBatch(
  events: readonly Payload[],
  producer: HttpProducer,
  maxDepth: number,
  deadline: number,
): Promise<JudgedEvent[]> {
  const judged: JudgedEvent[] = [];
  let sliceEnd = performance.now() + TIME_SLICE_MS;
  let errorCount = 0;
  for (const value of events) {
    const event = judgeEvent(value, producer, maxDepth);
    judged.push(event);
    if (event.rejection) {
      const { failure } = event.rejection;
      errorCount += failure.errors.length;
      if (errorCount > MAX_DETAILED_ERRORS) {
        event.rejection = { ...event.rejection, failure: { ...failure, errors: failure.errors.slice(0, 1) } };
      }
    }
    if (performance.now() < sliceEnd) continue;
    if (sliceEnd > deadline)
      throw new Refusal('overLimit', 'checking the batch takes longer than DELIVERY_TIMEOUT_MS');
    await nextTurn();
    sliceEnd = performance.now() + TIME_SLICE_MS;
  }
  return judged;
}

function judgeEvent(value: Payload, producer: HttpProducer, maxDepth: number): JudgedEvent {
  const { content } = value.asJson();
  const name = ownValue(content, 'name');
  const isErrorEvent = producer.errorEvents.has(name);
  const key = keyOf(value, producer);
  const journey = new Journey(producer);

  if (isErrorEvent) {
    journey.rejection = {
      failure: ERROR_EVENT,
      errorTopic: producer.errorTopic,
      topics: producer.successTopics,
      isSilent: true,
    };
  } else {
    journey.follow({ key: key && Payload.unparsed(key, maxDepth), value, headers: NONE });
  }

  return {
    eventId: value.textAt(EVENT_ID) ?? '',
    knownName: isErrorEvent ? (name as string) : producer.catalog.knownName(content),
    key,
    value: value.bytes,
    records: journey.records,
    flags: journey.flags,
    rejection: journey.rejection,
    unconfirmed: undefined,
  };
}

function keyOf(value: Payload, { keyPaths }: HttpProducer): Buffer | null {
  for (const path of keyPaths) {
    const text = value.textAt(path);
    if (text !== undefined) return Buffer.from(text);
  }
  return null;
}

/** One event's way through the chains. A rejection in any of them keeps it out of every topic. */
class Journey {
  records: OutgoingRecord[] = [];
  flags: readonly Finding[] = NONE;
  rejection: Rejection | undefined;

  constructor(private readonly producer: HttpProducer) {}

  follow(record: PolicyRecord): void {
    const { guard, successTopics } = this.producer;
    const { rejection } = runChain(guard, record, this.#context(successTopics[0] as string));
    if (rejection) this.#reject(rejection, successTopics);
    else this.#enter(successTopics, record, true);
  }

  /** A routed record keeps its headers and meets the policies of its new topics, but is not routed again. */
  #enter(topics: readonly string[], original: PolicyRecord, mayRoute: boolean): void {
    let routed: { topics: readonly string[]; record: PolicyRecord } | undefined;
    this.records = [];
    for (const topic of topics) {
      const record = { key: original.key, value: original.value, headers: original.headers };
      const { rejection, flags, route } = runChain(
        this.producer.chains.get(topic) ?? NONE,
        record,
        this.#context(topic),
      );
      if (rejection) {
        this.#reject(rejection, topics);
        return;
      }
      for (const flag of flags) {
        if (!this.flags.some(({ policy }) => policy === flag.policy)) this.flags = [...this.flags, flag];
      }
      if (route && mayRoute) routed ??= { topics: route, record };
      this.records.push({
        topic,
        key: record.key?.bytes ?? null,
        value: record.value?.bytes ?? null,
        headers: record.headers,
      });
    }
    if (routed) this.#enter(routed.topics, routed.record, false);
  }

  #reject({ failure, errorTopic }: Finding, topics: readonly string[]): void {
    this.records = [];
    this.rejection = { failure, errorTopic: errorTopic ?? this.producer.errorTopic, topics };
  }

  #context(topic: string): PolicyContext {
    const { principal } = this.producer;
    return { topic, principal, clientId: principal.name };
  }
}
