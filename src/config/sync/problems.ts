import type { Snapshot } from '../snapshot/snapshot.ts';
import { APPLIED } from '../state/state-record.ts';
import type { SyncStatus } from './status.ts';

/** Something in the configuration that is not in force as it was written. */
export interface Problem {
  readonly file: string | null;
  readonly stateKey?: string;
  readonly message: string;
  readonly usesLastGood?: boolean;
}

/** What only the processes that serve HTTP and Kafka clients can know. */
export interface DoorHealth {
  /** The URL of the HTTP server. Undefined until the server listens. */
  readonly url: string | undefined;
  /** The clusters in use. `problem` says why events cannot be stored in one. */
  readonly clusters: readonly {
    readonly name: string;
    readonly brokers: readonly string[];
    readonly problem?: string;
  }[];
  readonly listenerProblems: readonly string[];
}

/** Lists all that is wrong with this instance's configuration, for `/about` and the console. */
export function problemsOf(
  status: SyncStatus | undefined,
  snapshot: Snapshot | undefined,
  listenerProblems: readonly string[],
): Problem[] {
  const { problem, stateProblem, keptFiles = [], brokenFiles = [] } = status ?? {};
  return [
    ...[problem, stateProblem].flatMap((each) =>
      each ? { file: each.file ?? null, message: each.message, usesLastGood: Boolean(snapshot) } : [],
    ),
    ...keptFiles.map((each) => ({ ...each, usesLastGood: true })),
    ...[...(snapshot?.files.unusable ?? [])].map(([stateKey, { reason, lastGood }]) => ({
      file: APPLIED,
      stateKey,
      message: reason,
      usesLastGood: lastGood !== undefined,
    })),
    ...listenerProblems.map((message) => ({ file: null, message, usesLastGood: false })),
    ...brokenFiles.map(({ file, message, usesLastGood }) => ({ file, message, usesLastGood })),
  ];
}
