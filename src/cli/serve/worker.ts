import cluster from 'node:cluster';
import { type BirpcReturn, createBirpc } from 'birpc';
import type { Audit } from '../../telemetry/audit.ts';
import type { Services } from './doors.ts';
import { NO_TIMEOUT, type PrimaryApi, type WorkerApi } from './worker-protocol.ts';

/** A primary's handle on one worker process. */
export class Worker {
  readonly api: BirpcReturn<WorkerApi, PrimaryApi>;
  /** Resolves with its exit code or signal. */
  readonly exited: Promise<number | string>;
  readonly #child = cluster.fork();
  #lastTask: Promise<unknown>;
  #exitError: Error | undefined;

  constructor({ rateLimits, alerts, applier, startedAt }: Services, trail: Audit) {
    let onJoined = (): void => {};
    const functions: PrimaryApi = {
      take: (name, perSecond, count) => rateLimits.take(name, perSecond, count),
      raise: (webhook, groups) => alerts.raise(webhook, groups),
      record: (event) => trail.record(event),
      apply: (changes) => applier.apply(changes),
      join() {
        onJoined();
        return startedAt;
      },
    };
    this.api = createBirpc<WorkerApi, PrimaryApi>(functions, {
      // A failure to send means that the worker has gone, which its exit will report.
      post: (message) => this.#child.send(message, () => {}),
      on: (receive) => this.#child.on('message', receive),
      timeout: NO_TIMEOUT,
    });
    this.exited = new Promise((resolve) => {
      this.#child
        .on('error', () => {})
        .process.on('close', (code, signal) => resolve(code ?? String(signal)));
    });
    void this.exited.then((how) => {
      this.#exitError = new Error(`a worker ended with ${how}`);
      this.api.$close(this.#exitError);
    });
    this.#lastTask = Promise.race([
      this.exited,
      new Promise<void>((resolve) => {
        onJoined = resolve;
      }),
    ]);
  }

  get pid(): number | undefined {
    return this.#child.process.pid;
  }

  /** Runs after the worker has joined, and after the tasks before it. */
  inTurn<Result>(task: (api: Worker['api']) => Promise<Result>): Promise<Result> {
    const result = this.#lastTask.then(() =>
      this.#exitError ? Promise.reject(this.#exitError) : task(this.api),
    );
    this.#lastTask = result.catch(() => {});
    return result;
  }

  /** Tells the worker to drain, and kills it if that takes longer than `patienceMs`. */
  async stop(signal: NodeJS.Signals, patienceMs: number): Promise<void> {
    const killing = setTimeout(() => this.#child.process.kill('SIGKILL'), patienceMs);
    this.#child.process.kill(signal);
    await this.exited;
    clearTimeout(killing);
  }
}
