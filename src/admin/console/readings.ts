import type { ServerResponse } from 'node:http';
import pLimit from 'p-limit';
import type { HttpProducer } from '../../access/http-producer.ts';
import type { Settings } from '../../config/settings.ts';
import { Refusal } from '../../http/refusal.ts';
import type { ReadingLimits } from '../../recovery/newest-first.ts';
import { eventReaderFor } from '../../recovery/topic-spans.ts';
import type { ViewReader } from '../../routing/view-reader.ts';
import { memoByObject } from '../../work/memo.ts';

const MAX_SCANS = 4;
const MAX_LOOKUPS = 4;
/** Somebody is waiting at the page, and would rather hear that Kafka is down than wait as long as a delivery does. */
const KAFKA_TIMEOUT_MS = 5000;

/**
 * The reader options for a process that also serves requests. The limit on inflating is doubled, since the gateway's
 * own headers can make a stored batch larger than it came in.
 */
export function backgroundReading({ MAX_INFLATED_BYTES }: Settings): {
  isBackground: true;
  maxInflatedBytes: number;
} {
  return { isBackground: true, maxInflatedBytes: 2 * MAX_INFLATED_BYTES };
}

/** A reading is one request's use of Kafka. This gives the request its readers and its limits. */
export interface Reading {
  readonly limits: ReadingLimits;
  /** Aborted when the client has left, the gateway is stopping, or the reading is over. Every reader then fails. */
  readonly signal: AbortSignal;
  readerFor(producer: HttpProducer): ViewReader;
}

/**
 * Puts limits on all that the console reads from Kafka: how many readings run at once, and how much each may read. A
 * reading also ends as soon as its client has left.
 */
export class Readings {
  readonly #lookups = pLimit(MAX_LOOKUPS);
  readonly #running = new Set<AbortController>();
  #scanCount = 0;

  constructor(private readonly settings: Settings) {}

  /**
   * Runs a reading that goes through whole topics. If too many are running, this one is refused and not queued, since
   * it could wait for a minute.
   */
  async scanTopics(response: ServerResponse, task: (reading: Reading) => Promise<void>): Promise<void> {
    if (this.#scanCount >= MAX_SCANS)
      throw new Refusal('rateLimited', `${MAX_SCANS} readings of topics are under way on this instance`, {
        retryAfterSeconds: 5,
      });
    this.#scanCount++;
    await this.#run(response, task).finally(() => this.#scanCount--);
  }

  /** Runs a reading of offsets or of one record. If too many are running, this one waits for its turn. */
  lookUp(response: ServerResponse, task: (reading: Reading) => Promise<void>): Promise<void> {
    return this.#lookups(() => this.#run(response, task));
  }

  stopAll(): void {
    for (const controller of this.#running) controller.abort();
  }

  async #run(response: ServerResponse, task: (reading: Reading) => Promise<void>): Promise<void> {
    if (response.destroyed) return;
    const { CONSOLE_MAX_RECORDS, CONSOLE_MAX_READ_MS, DELIVERY_TIMEOUT_MS } = this.settings;
    const controller = new AbortController();
    const { signal } = controller;
    this.#running.add(controller);
    response.once('close', () => controller.abort());

    const readers: ViewReader[] = [];
    signal.addEventListener('abort', () => {
      for (const reader of readers) reader.close();
    });
    const readerFor = memoByObject((producer: HttpProducer) => {
      const reader = eventReaderFor(producer, {
        timeoutMs: Math.min(KAFKA_TIMEOUT_MS, DELIVERY_TIMEOUT_MS),
        ...backgroundReading(this.settings),
      });
      if (signal.aborted) reader.close();
      readers.push(reader);
      return reader;
    });

    const limits = { maxRecords: CONSOLE_MAX_RECORDS, deadline: performance.now() + CONSOLE_MAX_READ_MS };
    try {
      await task({ limits, signal, readerFor });
    } catch (error) {
      throw signal.aborted
        ? new Refusal('notReady', 'the gateway is shutting down', { retryAfterSeconds: 1 })
        : error;
    } finally {
      this.#running.delete(controller);
      controller.abort();
    }
  }
}
