import type { Access } from '../../access/access.ts';
import type { HttpProducer } from '../../access/http-producer.ts';
import type { Settings } from '../../config/settings.ts';
import { judgeBatch } from '../../intake/batch.ts';
import { rejectOversized } from '../../intake/kafka-limits.ts';
import type { PartitionRange } from '../../kafka/client/topic-reader.ts';
import { reachedAllTopics, readRejection, type StoredRejection } from '../../kafka/records/error-record.ts';
import type { OutgoingRecord, StoredRecord } from '../../kafka/records/record.ts';
import type { ViewReader } from '../../routing/view-reader.ts';
import { UndecidedError } from '../../validation/failure.ts';
import { judgeAgain } from '../judge-again.ts';
import { RecoveryError } from '../recovery-error.ts';
import { refuseIfUncheckable } from '../unknown-keywords.ts';
import type { EarlierReplays } from './earlier-replays.ts';
import { Ledger, originOf, REPLAYED_FROM } from './ledger.ts';
import { pack, type Write } from './ledger-entry.ts';
import type { Summary } from './summary.ts';
import type { ReplayWriter } from './writer.ts';

/** A small chunk keeps its ledger entry small, and leaves few records to search for after a crash. */
const MAX_CHUNK_RECORDS = 2000;

export interface ReplayContext {
  readonly producerName: string;
  /** The producer and the access rules that are in force at the moment. */
  rules(): { readonly producer: HttpProducer; readonly access: Access };
  readonly settings: Settings;
  readonly reader: ViewReader;
  /** Undefined in a dry run, which writes nothing. */
  readonly kafka: ReplayWriter | undefined;
  readonly sizeLimits: ReadonlyMap<string, number>;
  readonly summary: Summary;
  /** The configuration's warnings, which tell of keywords that this process does not know. */
  readonly warnings: readonly string[];
  isWanted(rejection: StoredRejection, record: StoredRecord): boolean;
  /** Tells the operator of something that does not stop the replay. */
  tellOperator(text: string): void;
}

/**
 * An error record that is to be judged again. `storedIn` names the topics that already have the event, and must not get
 * it twice.
 */
interface Candidate {
  readonly record: StoredRecord;
  readonly rejection: StoredRejection;
  readonly storedIn: readonly string[];
}

type PlannedWrite = Write & OutgoingRecord;

/** Replays one error topic. An event that still fails stays in the error topic, where a later run can try it again. */
export class Replayer {
  readonly #ledger: Ledger;

  constructor(
    private readonly errorTopic: string,
    private readonly context: ReplayContext,
  ) {
    const { producerName, reader, kafka } = context;
    const write = async (record: OutgoingRecord): Promise<void> => {
      const failure = (await kafka?.send([record], this.#deadline()))?.get(record);
      if (failure)
        throw new RecoveryError(
          `${record.topic} cannot be written (${failure.reason}); run the replay again`,
        );
    };
    this.#ledger = new Ledger(errorTopic, producerName, reader, kafka && write, context.tellOperator);
  }

  /** Yields after each chunk of records. The caller can safely stop at any yield. */
  async *run(ranges: readonly PartitionRange[]): AsyncGenerator<void> {
    await this.#ledger.open();
    for (const range of ranges) {
      const earlierReplays = this.#ledger.earlierReplaysIn(range.partition);
      for await (const records of this.context.reader.read(this.errorTopic, range)) {
        for (let at = 0; at < records.length; at += MAX_CHUNK_RECORDS) {
          const chunk = records.slice(at, at + MAX_CHUNK_RECORDS);
          const writes = await this.#judge(
            chunk.flatMap((record) => this.#select(record, earlierReplays)),
            range.partition,
          );
          await this.#store(writes, range.partition, Math.max(...chunk.map(({ timestamp }) => timestamp)));
          yield;
        }
      }
    }
  }

  /** Counts a record as read, and returns it as a candidate unless it is filtered out, already stored or cut short. */
  #select(record: StoredRecord, earlierReplays: EarlierReplays): Candidate[] {
    const { producerName, summary, isWanted, warnings } = this.context;
    const rejection = readRejection(record);
    summary.read++;
    if (rejection?.producer !== producerName || !isWanted(rejection, record)) {
      summary.notSelected++;
      return [];
    }
    const { storedIn = [], isTruncated } = rejection;
    const earlier = earlierReplays.outcomeOf(record);
    if (!earlier.isDone) refuseIfUncheckable(rejection, warnings);
    if (earlier.isDone || reachedAllTopics(rejection)) summary.alreadyStored++;
    else if (isTruncated || !record.value) summary.truncated++;
    else return [{ record, rejection, storedIn: [...storedIn, ...earlier.storedIn] }];
    return [];
  }

  /** Judges the candidates by today's rules, and returns the writes that the accepted events still need. */
  async #judge(candidates: readonly Candidate[], partition: number): Promise<PlannedWrite[]> {
    const { settings, sizeLimits, summary } = this.context;
    const { producer, access } = this.context.rules();
    const judge = judgeAgain(producer, access, settings.MAX_NESTING_DEPTH);
    const judged = await judgeBatch(candidates, ({ record, rejection }) => judge(record, rejection)).catch(
      (error) => {
        throw error instanceof UndecidedError ? new RecoveryError(error.message) : error;
      },
    );

    const planned = judged.map((each, index) => {
      const {
        record: { offset },
        storedIn,
      } = candidates[index] as Candidate;
      const origin = { key: REPLAYED_FROM, value: Buffer.from(originOf(this.errorTopic, partition, offset)) };
      const writes = [...each.copies, ...each.writes]
        .filter(({ topic }) => !storedIn.includes(topic))
        .map((write) => ({ ...write, headers: [...write.headers, origin], offset }));
      return { ...each, writes, copies: [] };
    });
    rejectOversized(planned, (topic) => sizeLimits.get(topic));

    return planned.flatMap(({ rejection, writes }) => {
      if (rejection) summary.noteRejected(rejection.failure.errorType);
      else if (writes.length === 0) summary.alreadyStored++;
      return rejection ? [] : writes;
    });
  }

  /** Enters a chunk in the ledger, writes its events, and settles the entry. A dry run only counts the events. */
  async #store(writes: readonly PlannedWrite[], partition: number, newestTimestamp: number): Promise<void> {
    const { kafka, reader, settings, summary } = this.context;
    const offsets = new Set(writes.map(({ offset }) => offset));
    if (!kafka || writes.length === 0) {
      summary.replayed += offsets.size;
      return;
    }

    const planned = pack(writes);
    await kafka.prepare(
      planned.map(([topic]) => topic),
      this.#deadline(),
    );
    const endOffsets: [string, number[]][] = [];
    for (const [topic] of planned)
      endOffsets.push([topic, (await reader.ranges(topic))?.map(({ end }) => end) ?? []]);
    const deadline = this.#deadline();
    const expiresAt = Date.now() + settings.DELIVERY_TIMEOUT_MS;
    const key = await this.#ledger.enter({ partition, newestTimestamp, planned, endOffsets, expiresAt });
    // Once the entry has expired, as after a laptop's sleep, another run may have taken the chunk over.
    if (Date.now() > expiresAt) throw unconfirmed('the ledger took too long');

    const failures = await kafka.send(writes, deadline);
    const doubt = [...failures.values()].find(({ kind }) => kind === 'unconfirmed');
    if (doubt) throw unconfirmed(doubt.reason);
    await this.#ledger.settle(
      key,
      writes.filter((write) => !failures.has(write)),
    );

    for (const write of writes) {
      const kind = failures.get(write)?.kind;
      if (kind && offsets.delete(write.offset))
        summary.noteRejected(kind === 'tooLarge' ? kind : 'refusedByKafka');
    }
    summary.replayed += offsets.size;
  }

  #deadline(): number {
    return performance.now() + this.context.settings.DELIVERY_TIMEOUT_MS;
  }
}

function unconfirmed(reason: string): RecoveryError {
  return new RecoveryError(
    `some events are not known to be stored (${reason}). Run it again: nothing is sent twice`,
  );
}
