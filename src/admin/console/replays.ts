import { hash } from 'node:crypto';
import { Refusal } from '../../http/refusal.ts';
import type { Cause } from '../../recovery/cause.ts';
import type { ReplayRequest } from '../../recovery/replay/replay.ts';
import type { Reading } from './readings.ts';
import { type OnProgress, ReplayJob, type ReplayProgress } from './replay-job.ts';
import type { ConsoleServices } from './services.ts';

const MAX_RUNNING = 4;
const KEPT_REPLAYS = 20;

/**
 * The replays that were begun through this instance. What a replay has stored is in its ledger, and so is known to
 * every instance. Only the progress is kept here.
 */
export class Replays {
  /** Each job with the promise of its end, oldest first. */
  readonly #jobs = new Map<ReplayJob, Promise<unknown>>();
  #isStopping = false;

  constructor(private readonly services: ConsoleServices) {}

  /** The progress of each remembered replay, newest first. */
  get all(): ReplayProgress[] {
    return [...this.#jobs.keys()].map((job) => job.progress()).reverse();
  }

  /** A dry run is a reading like any other: it has limits, and ends when its client leaves. */
  async dryRun(
    request: ReplayRequest,
    { limits, signal }: Reading,
    onProgress: OnProgress,
  ): Promise<ReplayProgress> {
    const job = new ReplayJob(request, this.services);
    signal.addEventListener('abort', () => {
      job.stoppedBecause ??= 'the gateway is shutting down';
      job.replay.close();
    });
    await job.run((progress) => {
      const { read } = job.replay.summary;
      if (read < job.replay.total && (read >= limits.maxRecords || performance.now() > limits.deadline))
        job.stoppedBecause = "it has reached the console's limit on reading. A replay has no such limit";
      onProgress(progress);
    });
    return job.progress();
  }

  /** Runs a replay to its end, even if the client that began it leaves. */
  async run(
    request: ReplayRequest,
    client: string | undefined,
    onProgress: OnProgress,
  ): Promise<ReplayProgress> {
    const running = [...this.#jobs.keys()].filter(({ isRunning }) => isRunning);
    if (this.#isStopping)
      throw new Refusal('notReady', 'the gateway is shutting down', { retryAfterSeconds: 1 });
    if (running.some((job) => job.request.producer === request.producer))
      throw new Refusal(
        'conflict',
        `another replay of ${request.producer} is running; try again when it has ended`,
      );
    if (running.length >= MAX_RUNNING)
      throw new Refusal('rateLimited', `${MAX_RUNNING} replays are running on this instance`, {
        retryAfterSeconds: 5,
      });

    const job = new ReplayJob(request, this.services);
    const { id, since, until, group, summary } = job.progress();
    const { audit } = this.services;
    const about = { type: 'replay', id, producer: request.producer, client } as const;
    audit.record({ ...about, action: 'STARTED', since, until, group: group && digestOf(group) });
    const ending = job.run(onProgress).finally(() => {
      const action = summary.isComplete ? 'FINISHED' : 'STOPPED';
      audit.record({ ...about, action, replayed: summary.replayed, stillRejected: summary.stillRejected });
    });
    this.#remember(job, ending);
    await ending;
    return job.progress();
  }

  /**
   * Asks a replay to end after the chunk that it is writing. Returns false if this instance has no replay with that id.
   */
  stop(id: string): boolean {
    const job = [...this.#jobs.keys()].find((each) => each.id === id);
    if (job?.isRunning) job.stoppedBecause ??= 'it was asked to stop';
    return job !== undefined;
  }

  async stopAll(): Promise<void> {
    this.#isStopping = true;
    for (const job of this.#jobs.keys()) job.stoppedBecause ??= 'the gateway is shutting down';
    await Promise.allSettled(this.#jobs.values());
  }

  #remember(job: ReplayJob, ending: Promise<unknown>): void {
    this.#jobs.set(job, ending);
    const oldest = [...this.#jobs.keys()].find(({ isRunning }) => !isRunning);
    if (oldest && this.#jobs.size > KEPT_REPLAYS) this.#jobs.delete(oldest);
  }
}

/** A group's name, type and field are text from events, which the log must never hold. Their digest still tells groups apart. */
function digestOf({ name, errorType, field }: Cause): string {
  return hash('sha256', JSON.stringify([name, errorType, field])).slice(0, 16);
}
