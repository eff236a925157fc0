import type { HttpProducer } from '../../access/http-producer.ts';
import { reachedAllTopics, type StoredRejection } from '../../kafka/records/error-record.ts';
import type { StoredRecord } from '../../kafka/records/record.ts';
import type { ViewReader } from '../../routing/view-reader.ts';
import type { EarlierReplays } from './earlier-replays.ts';
import { Ledger } from './ledger.ts';

/**
 * Tells which records of one error topic have reached their success topics by now. It only reads the replay ledger, and
 * never waits for a running replay.
 */
export class ReplayHistory {
  readonly #byPartition: EarlierReplays[] = [];

  static async read(producer: HttpProducer, errorTopic: string, reader: ViewReader): Promise<ReplayHistory> {
    const ledger = new Ledger(errorTopic, producer.principal.name, reader, undefined, () => {});
    await ledger.catchUp();
    return new ReplayHistory(ledger);
  }

  private constructor(private readonly ledger: Ledger) {}

  isStored(partition: number, record: StoredRecord, rejection: StoredRejection): boolean {
    this.#byPartition[partition] ??= this.ledger.earlierReplaysIn(partition);
    return reachedAllTopics(rejection) || this.#byPartition[partition].outcomeOf(record).isDone;
  }
}
