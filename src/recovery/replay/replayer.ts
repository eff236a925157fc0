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
import { Ledger, originOf, REPLAYED_FROM } from './ledger.ts';
import { pack, type Write } from './ledger-entry.ts';
import type { Replayed } from './replayed.ts';
import type { Summary } from './summary.ts';
import type { ReplayWriter } from './writer.ts';

/** Keeps a ledger entry small, and the doubt after a crash. */
const MAX_CHUNK_RECORDS = 2000;

export interface ReplayContext {
  readonly producerName: string;
  /** The producer and the access rules that are in force at the moment. */
  rules(): { readonly producer: HttpProducer; readonly access: Access };
  readonly settings: Settings;
  readonly reader: ViewReader;
  /** Absent in a dry run. */
  readonly kafka: ReplayWriter | undefined;
  readonly sizeLimits: ReadonlyMap<string, number>;
  readonly summary: Summary;
  /** About the configuration. */
  readonly warnings: readonly string[];
  isWanted(rejection: StoredRejection, record: StoredRecord): boolean;
  /** Tells the operator of something that does not stop the replay. */
  remark(text: string): void;
}

/** An error record to judge again, and the topics that must not get it a second time. */
interface Candidate {
  readonly record: StoredRecord;
  readonly rejection: StoredRejection;
  readonly storedIn: readonly string[];
}

type PlannedWrite = Write & OutgoingRecord;

/** Replays one error topic. What still fails stays where it is, for a later run. */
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
    this.#ledger = new Ledger(errorTopic, producerName, reader, kafka && write, context.remark);
  }

  /** Yields after each chunk, where it is safe to stop. */
  async *run(ranges: readonly PartitionRange[]): AsyncGenerator<void> {
    await this.#ledger.open();
    for (const range of ranges) {
      const replayed = this.#ledger.replayedIn(range.partition);
      for await (const records of this.context.reader.read(this.errorTopic, range)) {
        for (let at = 0; at < records.length; at += MAX_CHUNK_RECORDS) {
          const chunk = records.slice(at, at + MAX_CHUNK_RECORDS);
          const writes = await this.#judge(
            chunk.flatMap((record) => this.#select(record, replayed)),
            range.partition,
          );
          await this.#store(writes, range.partition, Math.max(...chunk.map(({ timestamp }) => timestamp)));
          yield;
        }
      }
    }
  }

  #select(record: StoredRecord, replayed: Replayed): Candidate[] {
    const { producerName, summary, isWanted, warnings } = this.context;
    const rejection = readRejection(record);
    summary.read++;
    if (rejection?.producer !== producerName || !isWanted(rejection, record)) {
      summary.notSelected++;
      return [];
    }
    const { storedIn = [], isTruncated } = rejection;
    const past = replayed.of(record);
    if (!past.isDone) refuseIfUncheckable(rejection, warnings);
    if (past.isDone || reachedAllTopics(rejection)) summary.alreadyStored++;
    else if (isTruncated || !record.value) summary.truncated++;
    else return [{ record, rejection, storedIn: [...storedIn, ...past.storedIn] }];
    return [];
  }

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
    // Past its expiry, as after a suspend, the chunk may have been taken over by another run.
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
