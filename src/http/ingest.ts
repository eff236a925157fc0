import type { Access } from '../access/access.ts';
import type { HttpProducer } from '../access/http-producer.ts';
import { judgeBatch } from '../intake/batch.ts';
import { storeBatch } from '../intake/intake.ts';
import { judgeEvent } from '../intake/judge.ts';
import type { JudgedRecord } from '../intake/judged-record.ts';
import { rejectOversized } from '../intake/kafka-limits.ts';
import { takeAllowance } from '../intake/rate-limiter.ts';
import type { Lease } from '../kafka/producer/byte-budget.ts';
import type { Header } from '../kafka/records/record.ts';
import type { TopicWriter } from '../routing/topic-writer.ts';
import type { AuditEvent } from '../telemetry/audit.ts';
import { throttled } from '../telemetry/log.ts';
import { UndecidedError } from '../validation/failure.ts';
import type { Payload } from '../validation/json/payload.ts';
import { TimeLimitError } from '../validation/time-limits.ts';
import { decodeBatch, splitOptionsFor, withEvent } from './batch/decode.ts';
import type { Gateway } from './gateway.ts';
import { buffersFull, Refusal } from './refusal.ts';
import { type EventReport, reportOn } from './report.ts';

export type Mode = 'track' | 'validate';

export interface Submission {
  readonly access: Access;
  readonly producer: HttpProducer;
  readonly writer: TopicWriter;
  readonly lease: Lease;
  /** The body once it has been inflated. */
  readonly body: Buffer;
  readonly contentType: string | undefined;
  /** The request's headers that the producer forwards. */
  readonly headers: readonly Header[];
  readonly remoteAddress: string | undefined;
}

/** Takes a batch from its bytes to the reply. `validate` is `track` up to the point of writing. */
export function createIngest(
  mode: Mode,
  gateway: Gateway,
): (submission: Submission) => Promise<EventReport[]> {
  const { settings, metrics, rateLimits, alerts } = gateway;
  const { MAX_NESTING_DEPTH: maxDepth, MAX_INFLATED_BYTES } = settings;
  const log = throttled(gateway.log);

  // This is a function of its own, so that the parsed events can be garbage-collected while the batch waits for Kafka.
  async function judge(
    { access, producer, body, contentType, headers }: Submission,
    deadline: number,
  ): Promise<JudgedRecord[]> {
    const decoding = decodeBatch(body, contentType, splitOptionsFor(producer, settings));
    const events = decoding instanceof Promise ? await decoding : decoding;
    const headerBytes = headers.reduce((bytes, { value }) => bytes + (value?.length ?? 0), 0);
    if (headerBytes * events.length > MAX_INFLATED_BYTES)
      throw new Refusal(
        'overLimit',
        `once for each event, the forwarded headers are more than ${MAX_INFLATED_BYTES} bytes (MAX_INFLATED_BYTES)`,
      );
    const waitSeconds = producer.rateLimit
      ? await takeAllowance(producer, events.length, rateLimits, mode)
      : 0;
    if (waitSeconds > 0)
      throw new Refusal('rateLimited', `more than ${producer.rateLimit} events a second; nothing was taken`, {
        retryAfterSeconds: waitSeconds,
      });
    const options = { access, maxDepth, headers };
    const judgeParsed = (event: Payload) => judgeEvent(event, producer, options);
    return await judgeBatch(events, (event) => withEvent(event, judgeParsed), deadline);
  }

  return async (submission) => {
    const { access, producer, writer, lease, body, remoteAddress: client } = submission;
    const { caller, principal } = producer;
    const sender = { caller, receivedAt: new Date() };
    const deadline = performance.now() + settings.DELIVERY_TIMEOUT_MS;
    const events = await judge(submission, deadline).catch(refuseUnjudged);

    if (mode === 'track' && events.length > 0) await writer.whenDescribed(producer.topics, deadline);
    rejectOversized(events, (topic) => writer.maxBatchBytes(topic));
    if (mode === 'track') {
      const origin = {
        door: 'http',
        principal: principal.name,
        vCluster: caller.virtualCluster.name,
        client,
      };
      const audit = { record: (event: AuditEvent) => gateway.audit.record(Object.assign({}, event, origin)) };
      const intake = { access, sender, deadline, observers: { metrics, alerts, audit, log } };
      if (!(await storeBatch(events, intake, { writer, lease, heldBytes: body.length }))) throw buffersFull();
      metrics.batchEvents.observe({ producer: principal.name }, events.length);
      if (events[0] && events.every(({ unconfirmed }) => unconfirmed))
        throw new Refusal(
          'notStored',
          `no event could be confirmed as stored (${events[0].unconfirmed}); send the batch again`,
        );
    }
    return reportOn(events, producer.fullErrorDescription);
  };
}

function refuseUnjudged(error: unknown): never {
  if (error instanceof UndecidedError)
    throw new Refusal('notReady', `${error.message}; nothing was taken`, { retryAfterSeconds: 1 });
  throw error instanceof TimeLimitError ? new Refusal('overLimit', error.message) : error;
}
