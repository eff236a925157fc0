import pLimit from 'p-limit';
import { TopicReader } from './client/topic-reader.ts';
import { KafkaError } from './error-codes.ts';
import { Producer, type ProducerEnvironment, type ProducerSpec } from './producer/producer.ts';

const READ_TIMEOUT_MS = 3000;

/** Values by key. Null deletes. */
export type Changes = ReadonlyMap<string, Buffer | null>;

/** A compacted topic of one partition, read as a map. It is created by the first write. */
export class CompactedTopic {
  /** Undefined until it has been read. */
  entries: Map<string, Buffer> | undefined;
  readonly #reader: TopicReader;
  readonly #inTurn = pLimit(1);
  #producer: Promise<Producer> | undefined;
  #nextOffset = 0;

  /** With `makesCopies`, each change makes a new map, so that one which was given out stays as it is. */
  constructor(
    readonly kafka: ProducerSpec,
    private readonly topic: string,
    private readonly environment: ProducerEnvironment,
    private readonly makesCopies = true,
  ) {
    this.#reader = new TopicReader(kafka.access, { timeoutMs: READ_TIMEOUT_MS, isCommittedOnly: false });
  }

  /** Reads up to its present end, or throws a KafkaError and keeps what it had. */
  catchUp(): Promise<ReadonlyMap<string, Buffer>> {
    return this.#inTurn(async () => {
      const [range, ...others] = (await this.#reader.ranges(this.topic)) ?? [];
      if (others.length > 0) throw new KafkaError(`${this.topic} must have exactly one partition`);
      const end = range?.end ?? 0;
      // Starting afresh could lift a restriction or rewind a group, so that takes a restart.
      if (end < this.#nextOffset)
        throw new KafkaError(`${this.topic} has lost records; restart to go on without them`);
      if (this.entries && end === this.#nextOffset) return this.entries;
      if (this.#nextOffset === 0 && range) await this.#refuseIfForgetful();

      const entries = (!this.makesCopies && this.entries) || new Map(this.entries);
      for await (const records of range
        ? this.#reader.read(this.topic, { ...range, start: Math.max(range.start, this.#nextOffset) })
        : []) {
        for (const { key, value } of records) {
          // Copied, so that it does not keep its whole fetch alive.
          if (value) entries.set(String(key), Buffer.from(value));
          else entries.delete(String(key));
        }
      }
      this.#nextOffset = end;
      this.entries = entries;
      return entries;
    });
  }

  async write(changes: Changes): Promise<void> {
    const { topic, environment } = this;
    const deadline = performance.now() + environment.deliveryTimeoutMs;
    this.#producer ??= Producer.start(
      this.kafka,
      [{ name: topic, partitions: 1, configs: { 'cleanup.policy': 'compact' } }],
      environment,
    );
    const producer = await this.#producer;
    await producer.whenDescribed([topic], deadline);
    await this.#refuseIfForgetful();
    const records = [...changes].map(([key, value]) => ({
      topic,
      key: Buffer.from(key),
      value,
      headers: [],
    }));
    const [failure] = (await producer.send(records, deadline)).values();
    if (failure) throw new KafkaError(`${topic} did not confirm the change: ${failure.reason}`);
  }

  close(): void {
    this.#reader.close();
    void this.#producer?.then((producer) => producer.close());
  }

  async #refuseIfForgetful(): Promise<void> {
    if (!(await this.#reader.keepsEveryKey(this.topic)))
      throw new KafkaError(`${this.topic} must have cleanup.policy=compact`);
  }
}
