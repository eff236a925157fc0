import type { OutgoingRecord } from '../../kafka/records/record.ts';
import type { Finding } from '../../policy/engine.ts';
import type { Classified, Failure } from '../../validation/failure.ts';

export interface Rejection {
  readonly failure: Failure;
  readonly errorTopic: string;
  /** Where the event was meant to go. */
  readonly topics: readonly string[];
  /** Those that hold it all the same. */
  readonly storedIn?: readonly string[];
  /** One of the producer's `errorEvents`, which the caller is not told of. */
  readonly isSilent?: boolean;
}

/** What is kept of an event while Kafka is asked. Its parsed value, several times the size, is let go. */
export interface JudgedEvent {
  readonly eventId: string;
  /** Undefined unless the configuration knows the name. */
  readonly knownName: string | undefined;
  readonly key: Buffer | null;
  readonly value: Buffer;
  /** One for each topic that is to take it. They count for nothing once it has a rejection. */
  readonly records: readonly OutgoingRecord[];
  readonly flags: readonly Finding[];
  rejection: Rejection | undefined;
  extractorProblem: Classified['problem'];
  /** Why it cannot be said to be stored, in whichever topic it belongs. */
  unconfirmed: string | undefined;
}
