import { findProducer, haveSameTopics } from '../../access/find-producer.ts';
import type { Settings } from '../../config/settings.ts';
import type { Snapshot } from '../../config/snapshot/snapshot.ts';
import type { ReaderOptions } from '../../kafka/client/topic-reader.ts';
import type { ViewReader } from '../../routing/view-reader.ts';
import type { Log } from '../../telemetry/log.ts';
import { type Cause, causeOf, isSameCause } from '../cause.ts';
import { isWithin, type Period } from '../period.ts';
import { RecoveryError } from '../recovery-error.ts';
import {
  earliestTimestampFor,
  eventReaderFor,
  offsetCount,
  spansOf,
  type TopicSpan,
} from '../topic-spans.ts';
import { type ReplayContext, Replayer } from './replayer.ts';
import { Summary } from './summary.ts';
import { type LatestSnapshot, ReplayWriter } from './writer.ts';

/** Which of a producer's rejected events are to be replayed. */
export interface ReplayRequest extends Period {
  readonly producer: string;
  readonly isDryRun: boolean;
  readonly errorTypes?: readonly string[];
  /** If set, only the events with this cause are replayed. They are one group of the console's. */
  readonly cause?: Cause;
  /**
   * If true, the reading begins at `since`. Otherwise the earlier records are read too, and counted as not selected.
   */
  readonly seeksToSince?: boolean;
}

export interface ReplayEnvironment extends LatestSnapshot {
  readonly settings: Settings;
  readonly log: Log;
  /** Makes the reading give way to other work. Set in a process that also serves requests. */
  readonly reading?: Pick<ReaderOptions, 'isBackground' | 'maxInflatedBytes'>;
  /** Tells the operator of something that does not stop the replay. */
  tellOperator(text: string): void;
}

/**
 * One replay of a producer's error topics, for the command and for the console. Call `open`, then `run`, and `close` in
 * any case.
 */
export class Replay {
  readonly summary: Summary;
  #spans: readonly TopicSpan[] = [];
  #writer: ReplayWriter | undefined;
  readonly #snapshot: Snapshot;
  readonly #producer: ReturnType<typeof findProducer>;
  readonly #reader: ViewReader;

  constructor(
    private readonly request: ReplayRequest,
    private readonly environment: ReplayEnvironment,
  ) {
    this.summary = new Summary(request.producer, request.isDryRun);
    this.#snapshot = environment.snapshot();
    this.#producer = findProducer(this.#snapshot.producers, request.producer);
    this.#reader = eventReaderFor(this.#producer, {
      timeoutMs: environment.settings.DELIVERY_TIMEOUT_MS,
      ...environment.reading,
    });
  }

  /** The producer's error topics that exist. */
  get topics(): string[] {
    return this.#spans.map(({ topic }) => topic);
  }

  /** At most this many records will be read. */
  get total(): number {
    return offsetCount(this.#spans.flatMap(({ ranges }) => ranges));
  }

  async open(): Promise<void> {
    const { seeksToSince, since, isDryRun } = this.request;
    const producer = this.#producer;
    this.#spans = await spansOf(
      this.#reader,
      producer.errorTopics,
      seeksToSince ? earliestTimestampFor(since) : undefined,
    );
    if (this.#spans.length === 0) throw new RecoveryError(`there is no topic ${producer.errorTopic}`);
    if (!isDryRun) this.#writer = await ReplayWriter.open(producer, this.topics, this.environment);
  }

  /** Yields after each chunk of records. The caller can safely stop at any yield. */
  async *run(): AsyncGenerator<void> {
    const { request, summary } = this;
    const { settings, tellOperator } = this.environment;
    const producer = this.#producer;
    const context: ReplayContext = {
      producerName: request.producer,
      rules: () => this.#currentRules(),
      settings,
      reader: this.#reader,
      kafka: this.#writer,
      sizeLimits: await this.#reader.sizeLimits([...producer.chains.keys(), ...producer.copyTopics]),
      summary,
      warnings: this.#snapshot.warnings,
      isWanted: (rejection, { value }) =>
        isWithin(request, rejection.receivedAt.getTime()) &&
        (request.errorTypes?.includes(rejection.errorType) ?? true) &&
        (!request.cause || isSameCause(request.cause, causeOf(producer, value, rejection))),
      tellOperator,
    };
    for (const { topic, ranges } of this.#spans) yield* new Replayer(topic, context).run(ranges);
    summary.isComplete = true;
  }

  close(): void {
    this.#reader.close();
    this.#writer?.close();
  }

  /**
   * A replay can outlast a snapshot. Each chunk is judged by the rules then in force, so that a right which is taken
   * away is lost to the replay too.
   */
  #currentRules(): ReturnType<ReplayContext['rules']> {
    const { producers, access } = this.environment.snapshot();
    const producer = producers.find(
      (each) => each.principal.name === this.request.producer && haveSameTopics(each, this.#producer),
    );
    if (producer) return { producer, access };
    throw new RecoveryError(
      `the topics of ${this.request.producer} changed during the replay. Run it again: nothing is sent twice`,
    );
  }
}
