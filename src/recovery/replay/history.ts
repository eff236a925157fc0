import type { HttpProducer } from '../../access/http-producer.ts';
import { reachedAllTopics, type StoredRejection } from '../../kafka/records/error-record.ts';
import type { StoredRecord } from '../../kafka/records/record.ts';
import type { ViewReader } from '../../routing/view-reader.ts';
import { Ledger } from './ledger.ts';
import type { Replayed } from './replayed.ts';

/** Which records of one error topic are in their topics by now. It only reads the ledger, and never waits for a replay. */
export class ReplayHistory {
  readonly #byPartition: Replayed[] = [];

  static async read(producer: HttpProducer, errorTopic: string, reader: ViewReader): Promise<ReplayHistory> {
    const ledger = new Ledger(errorTopic, producer.principal.name, reader, undefined, () => {});
    await ledger.catchUp();
    return new ReplayHistory(ledger);
  }

  private constructor(private readonly ledger: Ledger) {}

  isStored(partition: number, record: StoredRecord, rejection: StoredRejection): boolean {
    this.#byPartition[partition] ??= this.ledger.replayedIn(partition);
    return reachedAllTopics(rejection) || this.#byPartition[partition].of(record).isDone;
  }
}
