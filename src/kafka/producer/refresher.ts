import { setTimeout as sleep } from 'node:timers/promises';
import { type Log, messageOf } from '../../telemetry/log.ts';
import type { Topology } from './topology.ts';

const ROUTINE_MS = 10_000;
const MIN_GAP_MS = 100;
const MAX_GAP_MS = 1000;
const NO_KAFKA_HINT =
  'no Kafka is at that address, so nothing can be stored there yet. Start one (docker run -p 9092:9092 apache/kafka), ' +
  'correct the address, or set KAFKA_MOCK=true to try the gateway with a broker in memory';

/**
 * Keeps a `Topology` up to date: every ten seconds while all is well, and with a short backoff after a failure or a
 * request.
 */
export class Refresher {
  /** Whether the last refresh succeeded. Undefined until the first refresh has ended. */
  isReachable: boolean | undefined;
  #lastProblem: string | undefined;
  #isRequested = false;
  #wake = (): void => {};
  readonly #stopped = new AbortController();

  constructor(
    private readonly topology: Topology,
    private readonly log: Log,
    private readonly onRefreshed: () => void,
  ) {}

  async run(): Promise<void> {
    const { signal } = this.#stopped;
    let gap = MIN_GAP_MS;
    while (!signal.aborted) {
      this.#isRequested = false;
      await this.#refresh();
      const isHealthy = this.isReachable && this.topology.isComplete;
      await sleep(gap, undefined, { signal }).catch(() => {});
      // Repeated requests for a refresh, as for a partition without a leader, lengthen the gap just as failures do.
      gap = isHealthy && !this.#isRequested ? MIN_GAP_MS : Math.min(gap * 1.5, MAX_GAP_MS);
      if (isHealthy && !this.#isRequested) await this.#idle();
    }
  }

  request(): void {
    this.#isRequested = true;
    this.#wake();
  }

  stop(): void {
    this.#stopped.abort();
    this.request();
  }

  async #refresh(): Promise<void> {
    try {
      await this.topology.refresh();
      if (!this.isReachable) this.log.info('connected to Kafka');
      this.isReachable = true;
      this.#lastProblem = undefined;
    } catch (error) {
      const reason = messageOf(error);
      if (reason !== this.#lastProblem && !this.#stopped.signal.aborted) {
        this.log.warn({ reason }, 'Kafka is not available; retrying');
      }
      if (this.isReachable === undefined && /ECONNREFUSED|ENOTFOUND/.test(reason))
        this.log.warn(NO_KAFKA_HINT);
      this.isReachable = false;
      this.#lastProblem = reason;
    }
    this.onRefreshed();
  }

  #idle(): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, ROUTINE_MS);
      this.#wake = () => {
        clearTimeout(timer);
        resolve();
      };
    });
  }
}
