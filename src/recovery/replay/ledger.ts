import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { TopicSpec } from '../../kafka/client/topic-admin.ts';
import type { OutgoingRecord, StoredRecord } from '../../kafka/records/record.ts';
import type { ViewReader } from '../../routing/view-reader.ts';
import { RecoveryError } from '../recovery-error.ts';
import { type Entry, entrySchema, pack, unpack, type Write } from './ledger-entry.ts';
import { Replayed } from './replayed.ts';

export const REPLAYED_FROM = 'eventproxy-replayed-from';
/** After an entry has expired: for a write that is still on its way, and for clocks that differ. */
const EXPIRY_MARGIN_MS = 5000;
const POLL_MS = 250;

export function ledgerTopicFor(errorTopic: string): TopicSpec {
  return { name: `${errorTopic}.replays`, partitions: 1, configs: { 'cleanup.policy': 'compact' } };
}

/** The value of a replayed record's header. */
export function originOf(errorTopic: string, partition: number, offset: number): string {
  return `${errorTopic}/${partition}/${offset}`;
}

/**
 * Remembers which of a producer's error records have been replayed, in a topic beside the error topic.
 *
 * A chunk is entered before it is sent and settled afterwards. If a run dies in between, the next one looks in
 * the target topics for what arrived. Kafka's transactions would be simpler, but the records of an aborted one
 * still reach every consumer that does not ask for read_committed.
 */
export class Ledger {
  /** By key, in the order in which they were first written. */
  readonly #entries = new Map<string, Entry>();
  /** The keys that were there at the start, and our own. */
  readonly #accountedFor = new Set<string>();
  readonly #topic: string;
  #nextOffset = 0;

  constructor(
    private readonly errorTopic: string,
    private readonly producer: string,
    private readonly reader: ViewReader,
    /** Throws unless the record is stored. Absent in a dry run. */
    private readonly write: ((record: OutgoingRecord) => Promise<void>) | undefined,
    private readonly remark: (text: string) => void,
  ) {
    this.#topic = ledgerTopicFor(errorTopic).name;
  }

  /** Reads the ledger, and finds out what became of any chunk that was never settled. */
  async open(): Promise<void> {
    if (!(await this.reader.keepsEveryKey(this.#topic)))
      throw new RecoveryError(
        `${this.#topic} must have cleanup.policy=compact, or it would forget what was replayed`,
      );
    await this.catchUp();
    for (const [key, entry] of [...this.#entries]) {
      this.#accountedFor.add(key);
      if (this.#entries.get(key)?.stored) continue;
      this.remark('An earlier replay has not finished. Finding out what it stored.');
      while (this.write && Date.now() < entry.expiresAt + EXPIRY_MARGIN_MS) {
        await sleep(POLL_MS);
        await this.catchUp();
        if (this.#entries.get(key)?.stored) throw this.#anotherIsRunning();
      }
      await this.settle(key, await this.#search(entry));
    }
  }

  /** Reads the entries that are new since the last call. */
  async catchUp(): Promise<void> {
    const [range, ...others] = (await this.reader.ranges(this.#topic)) ?? [];
    if (others.length > 0) throw new RecoveryError(`${this.#topic} must have exactly one partition`);
    if (!range) return;
    for await (const records of this.reader.read(this.#topic, {
      ...range,
      start: Math.max(range.start, this.#nextOffset),
    })) {
      for (const record of records) {
        const entry = this.#parse(record);
        if (entry.producer === this.producer) this.#entries.set(String(record.key), entry);
      }
    }
    this.#nextOffset = range.end;
  }

  replayedIn(partition: number): Replayed {
    return new Replayed([...this.#entries.values()].filter((entry) => entry.partition === partition));
  }

  /** Claims a chunk, and returns its key. Of two runs at once, the one whose entry comes later gives way. */
  async enter(chunk: Omit<Entry, 'version' | 'producer'>): Promise<string> {
    const key = randomUUID();
    await this.#put(key, { version: 1, producer: this.producer, ...chunk });
    await this.catchUp();

    if (!this.#entries.has(key))
      throw new RecoveryError(`${this.#topic} cannot be read back; run the replay again`);
    this.#accountedFor.add(key);
    let isBeforeOurs = true;
    const hasRival = [...this.#entries].some(([other, { stored }]) => {
      isBeforeOurs &&= other !== key;
      return !this.#accountedFor.has(other) && (stored ? stored.length > 0 : isBeforeOurs);
    });
    if (!hasRival) return key;
    await this.settle(key, []);
    throw this.#anotherIsRunning();
  }

  async settle(key: string, stored: readonly Write[]): Promise<void> {
    const entry = { ...(this.#entries.get(key) as Entry), stored: pack(stored) };
    await this.#put(key, entry);
    this.#entries.set(key, entry);
  }

  async #put(key: string, entry: Entry): Promise<void> {
    const value = Buffer.from(JSON.stringify(entry));
    await this.write?.({ topic: this.#topic, key: Buffer.from(key), value, headers: [] });
  }

  #parse({ offset, value }: StoredRecord): Entry {
    try {
      return entrySchema.parse(JSON.parse(String(value)));
    } catch {
      throw new RecoveryError(
        `offset ${offset} of ${this.#topic} is not an entry that this version can read`,
      );
    }
  }

  /** The planned writes that are in their topics. */
  async #search({ partition, planned, endOffsets }: Entry): Promise<Write[]> {
    const found: Write[] = [];
    for (const [topic, ends] of endOffsets) {
      const writes = unpack(planned).filter((write) => write.topic === topic);
      const sought = new Map(
        writes.map((write) => [originOf(this.errorTopic, partition, write.offset), write]),
      );
      for (const range of (await this.reader.ranges(topic)) ?? []) {
        const start = ends[range.partition] ?? 0;
        if (start < range.start)
          this.remark(`${topic} no longer reaches back that far, so some events may be stored twice.`);
        for await (const records of this.reader.read(topic, {
          ...range,
          start: Math.max(start, range.start),
        })) {
          for (const { key, value } of records.flatMap(({ headers }) => headers)) {
            const write = key === REPLAYED_FROM ? sought.get(String(value)) : undefined;
            if (write && sought.delete(String(value))) found.push(write);
          }
          if (sought.size === 0) break;
        }
      }
    }
    return found;
  }

  #anotherIsRunning(): RecoveryError {
    return new RecoveryError(`another replay of ${this.producer} is running; try again when it has ended`);
  }
}
