import { randomUUID } from 'node:crypto';
import { KafkaError } from '../../kafka/error-codes.ts';
import type { Cause } from '../../recovery/cause.ts';
import { RecoveryError } from '../../recovery/recovery-error.ts';
import { Replay, type ReplayRequest } from '../../recovery/replay/replay.ts';
import type { Summary } from '../../recovery/replay/summary.ts';
import { framesOf } from '../../telemetry/log.ts';
import { backgroundReading } from './readings.ts';
import { type ConsoleServices, requireSnapshot } from './services.ts';

export interface ReplayProgress {
  readonly id: string;
  readonly since: string;
  readonly until: string;
  readonly group?: Cause;
  readonly startedAt: string;
  readonly isRunning: boolean;
  /** At most this many records will be read. */
  readonly total: number;
  readonly summary: Omit<Summary, 'noteRejected'>;
  /** Why the replay ended before it had read everything. */
  readonly stoppedBecause?: string;
  readonly notes: readonly string[];
}

/** One replay or dry run that the console has started, with the progress that the page shows. */
export class ReplayJob {
  readonly id = randomUUID();
  readonly startedAt = new Date();
  readonly replay: Replay;
  readonly notes = new Set<string>();
  isRunning = true;
  stoppedBecause: string | undefined;

  constructor(
    readonly request: ReplayRequest,
    private readonly services: ConsoleServices,
  ) {
    const { settings, log, sync } = services;
    this.replay = new Replay(request, {
      settings,
      log,
      reading: backgroundReading(settings),
      snapshot: () => requireSnapshot(services),
      catchUp: () => sync.apply([]),
      tellOperator: (text) => this.notes.add(text),
    });
  }

  readonly progress = (): ReplayProgress => ({
    id: this.id,
    since: new Date(this.request.since).toISOString(),
    until: new Date(this.request.until).toISOString(),
    group: this.request.cause,
    startedAt: this.startedAt.toISOString(),
    isRunning: this.isRunning,
    total: this.replay.total,
    summary: this.replay.summary,
    stoppedBecause: this.replay.summary.isComplete ? undefined : this.stoppedBecause,
    notes: [...this.notes],
  });

  /** Throws only if the replay cannot begin. A later failure becomes `stoppedBecause`, so that the counts are not lost. */
  async run(onProgress: OnProgress): Promise<void> {
    try {
      await this.replay.open().catch((error) => {
        this.stoppedBecause = this.#reasonFor(error);
        throw error;
      });
      onProgress(this.progress);
      await this.#runChunks(onProgress).catch((error) => {
        this.stoppedBecause ??= this.#reasonFor(error);
      });
    } finally {
      this.isRunning = false;
      this.replay.close();
    }
  }

  async #runChunks(onProgress: OnProgress): Promise<void> {
    for await (const _chunk of this.replay.run()) {
      onProgress(this.progress);
      if (this.stoppedBecause) return;
    }
  }

  #reasonFor(error: unknown): string {
    if (error instanceof RecoveryError || error instanceof KafkaError) return error.message;
    this.services.log.error({ frames: framesOf(error as Error) }, 'a replay failed unexpectedly');
    return 'the gateway failed; its log says where';
  }
}

export type OnProgress = (progress: () => ReplayProgress) => void;
