import type { CopyTarget } from '../../../access/copy-rules.ts';
import type { Generation } from '../../../config/sync/live-config.ts';
import { copyTopicsOf, needsCopies, rejectOversizedCopies, storeCopies } from '../../../intake/copies.ts';
import type { JudgedRecord } from '../../../intake/judged-record.ts';
import { memoryFor } from '../../../intake/store.ts';
import { BatchTooLargeError } from '../../../kafka/records/inflation.ts';
import type { RecordRun } from '../../../kafka/records/stored-batch.ts';
import { includeCopyTopic, type TopicWriter, writerFor } from '../../../routing/topic-writer.ts';
import type { PhysicalTopic } from '../../../routing/view.ts';
import { messageOf } from '../../../telemetry/log.ts';
import { type Failure, failure, UndecidedError } from '../../../validation/failure.ts';
import { memoByObject } from '../../../work/memo.ts';
import type { Session } from '../../stage.ts';
import { createForOwnWrites } from '../concentration/producers-topics.ts';

/** The records that are copied stay in memory until their whole batch has been judged. */
const MAX_COPIED_RECORDS = 100_000;

const IN_TRANSACTION = failure(
  'copyInTransaction',
  'would be copied to another topic, which a transaction could not take back',
);
const DELEGATED = failure(
  'forbidden',
  'would be copied to another topic, and the rights of a delegated login there are not known',
);

/** The topics that match a ConcentrationRule, but have turned out to exist already as real topics. */
const realTopicsIn = memoByObject((_: Generation) => new Set<string>());
const physicalKeyOf = ({ leaf, name }: PhysicalTopic): string => `${leaf.kafka.name} ${name}`;

/**
 * Stores the copies that policies make of one batch's records in other topics. That happens once the whole batch has
 * passed, and before the batch is sent on to the broker.
 */
export class BatchCopier {
  readonly targetOf: (name: string) => CopyTarget;
  /** The records that have copies, by their indexes in the batch. */
  readonly records = new Map<number, JudgedRecord>();
  /** The size of the inflated batch. A single record in `records` keeps all of those bytes in memory. */
  heldBytes = 0;
  readonly #writer: TopicWriter;
  readonly #obstacle: Failure | undefined;

  constructor(
    private readonly session: Session,
    isTransactional: boolean,
    private readonly deadline: number,
  ) {
    const { caller, generation, config, listener } = session;
    this.targetOf = generation.snapshot.access.copyTargetsOf(caller);
    this.#writer = writerFor(caller, generation.kafka, config.leases);
    this.#obstacle = isTransactional ? IN_TRANSACTION : listener.realm.isDelegated ? DELEGATED : undefined;
  }

  /** Rejects the records of a run whose copies cannot be stored, as far as that is known beforehand. */
  async check(judged: readonly JudgedRecord[]): Promise<void> {
    const copied = judged.filter(needsCopies);
    if (copied.length === 0) return;
    if (this.#obstacle) {
      for (const record of copied)
        record.rejection = {
          policy: 'copy',
          failure: this.#obstacle,
          topics: record.writes.map(({ topic }) => topic),
        };
      return;
    }
    for (const topic of copyTopicsOf(copied)) await this.#prepareTopic(topic);
    await rejectOversizedCopies(copied, this.#writer, this.deadline);
  }

  /**
   * Prepares a topic to take copies. Throws an UndecidedError if a logical topic cannot be created, or has only now
   * been created and is still unknown to this session's snapshot.
   */
  async #prepareTopic(name: string): Promise<void> {
    const { session } = this;
    const { caller, generation, config } = session;
    const physical = caller.resolve(name);
    if (physical?.rule && !realTopicsIn(generation).has(physicalKeyOf(physical))) {
      await createForOwnWrites(caller.follow(name).caller, [physical], undefined, session).catch((error) => {
        throw new UndecidedError(`the topic ${name} cannot be created for its copies: ${messageOf(error)}`);
      });
      if (config.current !== generation)
        throw new UndecidedError(`the topic ${name} has only just been created`);
      realTopicsIn(generation).add(physicalKeyOf(physical));
    }
    includeCopyTopic(name, caller, generation.kafka);
  }

  /** `first` is the index of the run's first record in its batch. */
  add(run: RecordRun, judged: readonly JudgedRecord[], first: number): void {
    for (const [position, record] of judged.entries())
      if (needsCopies(record)) this.records.set(first + position, record);
    this.heldBytes += run.bytes.length;
    if (this.records.size > MAX_COPIED_RECORDS)
      throw new BatchTooLargeError(`more than ${MAX_COPIED_RECORDS} of its records would be copied`);
  }

  /**
   * Stores the copies. If the client has to send the batch again, returns the reason. A record whose copy Kafka refuses
   * gets a rejection.
   */
  async store(): Promise<string | undefined> {
    const records = [...this.records.values()];
    const lease = this.#writer.budget.lease();
    if (
      !lease.resize(
        memoryFor(
          records.flatMap(({ copies }) => copies),
          this.heldBytes,
        ),
      )
    )
      return 'the gateway holds as much as it may for Kafka';
    await storeCopies(records, this.#writer, this.deadline, this.session.metrics).finally(() =>
      lease.resize(0),
    );
    return records.find(({ unconfirmed }) => unconfirmed)?.unconfirmed;
  }
}
