import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { TopicSpec } from '../../kafka/client/topic-admin.ts';
import type { OutgoingRecord, StoredRecord } from '../../kafka/records/record.ts';
import type { ViewReader } from '../../routing/view-reader.ts';
import { RecoveryError } from '../recovery-error.ts';
import { EarlierReplays } from './earlier-replays.ts';
import { entrySchema, type LedgerEntry, pack, unpack, type Write } from './ledger-entry.ts';

export const REPLAYED_FROM = 'eventproxy-replayed-from';
/** How much longer to wait after an entry has expired. A write may still be on its way, and clocks may differ. */
const EXPIRY_MARGIN_MS = 5000;
const POLL_MS = 250;

export function ledgerTopicFor(errorTopic: string): TopicSpec {
  return { name: `${errorTopic}.replays`, partitions: 1, configs: { 'cleanup.policy': 'compact' } };
}

/** The value of the REPLAYED_FROM header, which says from which error record a replayed record was made. */
export function originOf(errorTopic: string, partition: number, offset: number): string {
  return `${errorTopic}/${partition}/${offset}`;
}

/**
 * Remembers which of a producer's error records have been replayed, in a topic beside the error topic.
 *
 * A chunk of records is first entered in the ledger, then sent, and then settled, which notes the writes that arrived.
 * If a run dies between those steps, the next run searches the target topics for the chunk's records. Kafka's
 * transactions would be simpler, but an aborted transaction's records still reach every consumer that does not ask for
 * read_committed.
 */
export class Ledger {
  /** The producer's entries by their keys, in the order in which they were first written. */
  readonly #entries = new Map<string, LedgerEntry>();
  /**
   * The keys of the entries that were there when this run began, and of this run's own entries. Any other key is a
   * rival run's.
   */
  readonly #accountedFor = new Set<string>();
  readonly #topic: string;
  #nextOffset = 0;

  constructor(
    private readonly errorTopic: string,
    private readonly producer: string,
    private readonly reader: ViewReader,
    /** Appends a record to the ledger, and throws unless the record is stored. Undefined in a dry run. */
    private readonly write: ((record: OutgoingRecord) => Promise<void>) | undefined,
    private readonly tellOperator: (text: string) => void,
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
      this.tellOperator('An earlier replay has not finished. Finding out what it stored.');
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

  earlierReplaysIn(partition: number): EarlierReplays {
    return new EarlierReplays([...this.#entries.values()].filter((entry) => entry.partition === partition));
  }

  /**
   * Claims a chunk, and returns the entry's key. If two runs claim chunks at once, the run with the later entry gives
   * way and throws.
   */
  async enter(chunk: Omit<LedgerEntry, 'version' | 'producer'>): Promise<string> {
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

  /** Notes which of an entry's planned writes reached their topics. A settled entry is never searched for again. */
  async settle(key: string, stored: readonly Write[]): Promise<void> {
    const entry = { ...(this.#entries.get(key) as LedgerEntry), stored: pack(stored) };
    await this.#put(key, entry);
    this.#entries.set(key, entry);
  }

  async #put(key: string, entry: LedgerEntry): Promise<void> {
    const value = Buffer.from(JSON.stringify(entry));
    await this.write?.({ topic: this.#topic, key: Buffer.from(key), value, headers: [] });
  }

  #parse({ offset, value }: StoredRecord): LedgerEntry {
    try {
      return entrySchema.parse(JSON.parse(String(value)));
    } catch {
      throw new RecoveryError(
        `offset ${offset} of ${this.#topic} is not an entry that this version can read`,
      );
    }
  }

  /** Searches the target topics for an entry's planned writes, and returns the writes that are there. */
  async #search({ partition, planned, endOffsets }: LedgerEntry): Promise<Write[]> {
    const found: Write[] = [];
    for (const [topic, ends] of endOffsets) {
      const writes = unpack(planned).filter((write) => write.topic === topic);
      const sought = new Map(
        writes.map((write) => [originOf(this.errorTopic, partition, write.offset), write]),
      );
      for (const range of (await this.reader.ranges(topic)) ?? []) {
        const start = ends[range.partition] ?? 0;
        if (start < range.start)
          this.tellOperator(`${topic} no longer reaches back that far, so some events may be stored twice.`);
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
