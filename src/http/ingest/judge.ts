import { setImmediate as nextTurn } from 'node:timers/promises';
import { EVENT_ID, type HttpProducer } from '../../config/producers/http-producer.ts';
import { andThen, type Eventually } from '../../validation/eventually.ts';
import {
  classifyFailures,
  type FailedEvent,
  MAX_DETAILED_ERRORS,
  UndecidedError,
  withFirstErrorOnly,
} from '../../validation/failure.ts';
import { Payload } from '../../validation/json/payload.ts';
import { ownValue } from '../../validation/json/values.ts';
import { TIME_SLICE_MS } from '../../validation/time-limits.ts';
import { Refusal } from '../refusal.ts';
import { decideFate } from './fate.ts';
import type { JudgedEvent } from './judged-event.ts';

const NO_HEADERS = [] as const;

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
  const unclassified: (FailedEvent & { event: JudgedEvent })[] = [];
  for (const value of events) {
    const judging = judgeEvent(value, producer, maxDepth);
    const event = judging instanceof Promise ? await judging.catch(refuseIfUndecided) : judging;
    judged.push(event);
    if (event.rejection) {
      const { failure } = event.rejection;
      errorCount += failure.errors.length;
      if (errorCount > MAX_DETAILED_ERRORS) {
        event.rejection = { ...event.rejection, failure: withFirstErrorOnly(failure) };
      }
      if (failure.classifier)
        unclassified.push({ event, failure: event.rejection.failure, bytes: event.value });
    }
    if (performance.now() < sliceEnd) continue;
    if (sliceEnd > deadline)
      throw new Refusal('overLimit', 'checking the batch takes longer than DELIVERY_TIMEOUT_MS');
    await nextTurn();
    sliceEnd = performance.now() + TIME_SLICE_MS;
  }
  if (unclassified.length === 0) return judged;

  for (const [{ event }, { failure, problem }] of await classifyFailures(unclassified)) {
    event.rejection &&= { ...event.rejection, failure };
    event.extractorProblem = problem;
  }
  return judged;
}

function refuseIfUndecided(error: unknown): never {
  throw error instanceof UndecidedError
    ? new Refusal('notReady', `${error.message}; nothing was taken`, 1)
    : error;
}

function judgeEvent(value: Payload, producer: HttpProducer, maxDepth: number): Eventually<JudgedEvent> {
  const { content } = value.asJson();
  const key = keyOf(value, producer);
  const fate = decideFate(
    { key: key && Payload.unparsed(key, maxDepth), value, headers: NO_HEADERS },
    producer,
  );

  return andThen(fate, ({ records, flags, rejection }) => ({
    eventId: value.textAt(EVENT_ID) ?? '',
    // One of the `errorEvents` is named in the configuration, with or without a schema.
    knownName: rejection?.isSilent
      ? (ownValue(content, 'name') as string)
      : producer.catalog.knownName(content),
    key,
    value: value.bytes,
    records,
    flags,
    rejection,
    extractorProblem: undefined,
    unconfirmed: undefined,
  }));
}

function keyOf(value: Payload, { keyPaths }: HttpProducer): Buffer | null {
  for (const path of keyPaths) {
    const text = value.textAt(path);
    if (text !== undefined) return Buffer.from(text);
  }
  return null;
}
