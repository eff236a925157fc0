import { setTimeout as sleep } from 'node:timers/promises';
import type { Log } from './log.ts';
import type { Metrics } from './metrics.ts';
import { type AlertGroup, slackMessage } from './slack-message.ts';

const MAX_GROUPS = 20;
/** The first alert waits this long, so that alerts which follow closely go into the same post. */
const GATHER_MS = 1000;
/**
 * A digest is dropped after this many failed posts in a row. Otherwise a webhook that was removed would be tried for
 * ever.
 */
const MAX_FAILURES = 10;
const POST_TIMEOUT_MS = 5000;
const MAX_RETRY_AFTER_MS = 3_600_000;

export interface Alerts {
  /** Queues alerts for a webhook, and returns without waiting for the post. */
  raise(webhook: string, groups: readonly AlertGroup[]): void;
}

interface AlertEnvironment {
  /** The least time between two posts to one webhook. */
  readonly intervalMs: number;
  readonly log: Log;
  readonly metrics: Metrics;
}

/**
 * The alerts that have yet to be posted to one webhook. Beyond MAX_GROUPS groups, events are only counted, in
 * `others`.
 */
class Digest {
  readonly groups = new Map<string, AlertGroup>();
  others = 0;
  failures = 0;

  add(groups: Iterable<AlertGroup>, others = 0): void {
    this.others += others;
    for (const group of groups) {
      const id = JSON.stringify([group.producer, group.event, group.errorType]);
      const known = this.groups.get(id);
      if (known) this.groups.set(id, { ...known, count: known.count + group.count });
      else if (this.groups.size < MAX_GROUPS) this.groups.set(id, group);
      else this.others += group.count;
    }
  }
}

/** Posts digests of rejected events to Slack. A webhook's URL is a secret, and is never logged. */
export class SlackAlerts implements Alerts {
  readonly #waiting = new Map<string, Digest>();
  readonly #senders = new Map<string, Promise<void>>();
  readonly #closing = new AbortController();

  constructor(private readonly environment: AlertEnvironment) {}

  raise(webhook: string, groups: readonly AlertGroup[]): void {
    this.#digestFor(webhook).add(groups);
    if (!this.#senders.has(webhook)) this.#senders.set(webhook, this.#keepSending(webhook));
  }

  /** Makes one last attempt to post the digests that are waiting. */
  async close(): Promise<void> {
    this.#closing.abort();
    await Promise.all(this.#senders.values());
  }

  #digestFor(webhook: string): Digest {
    const digest = this.#waiting.get(webhook) ?? new Digest();
    this.#waiting.set(webhook, digest);
    return digest;
  }

  /** Posts a webhook's digests, one in each interval. Ends after an interval in which no alert was raised. */
  async #keepSending(webhook: string): Promise<void> {
    const { signal } = this.#closing;
    for (let waitMs = GATHER_MS, isLast = false; !isLast; ) {
      await sleep(waitMs, undefined, { signal }).catch(() => {});
      isLast = signal.aborted;
      const digest = this.#waiting.get(webhook);
      if (!digest) break;
      this.#waiting.delete(webhook);
      waitMs = Math.max(this.environment.intervalMs, await this.#post(webhook, digest));
    }
    this.#senders.delete(webhook);
  }

  /**
   * Posts a digest, and returns how many milliseconds Slack asks to wait before the next post. After a temporary
   * failure, the digest is queued again.
   */
  async #post(webhook: string, digest: Digest): Promise<number> {
    const { log, metrics } = this.environment;
    const groups = [...digest.groups.values()];
    let response: Response | undefined;
    let reason: string;
    try {
      response = await fetch(webhook, {
        method: 'POST',
        headers: { 'Content-Type': 'application/json' },
        body: JSON.stringify(slackMessage(groups, digest.others)),
        redirect: 'manual',
        signal: AbortSignal.timeout(POST_TIMEOUT_MS),
      });
      await response.body?.cancel();
      reason = `HTTP ${response.status}`;
    } catch (error) {
      reason = (error as { cause?: NodeJS.ErrnoException }).cause?.code ?? (error as Error).name;
    }

    metrics.alerts.inc({ result: response?.ok ? 'sent' : 'failed' });
    if (response?.ok) return 0;
    const isTemporary = !response || response.status === 429 || response.status >= 500;
    const willRetry = isTemporary && digest.failures + 1 < MAX_FAILURES;
    if (willRetry) {
      const next = this.#digestFor(webhook);
      next.add(groups, digest.others);
      next.failures = digest.failures + 1;
    }
    const producers = [...new Set(groups.map(({ producer }) => producer))];
    log.warn({ producers, reason, willRetry }, 'an alert did not reach Slack');
    return Math.min(Number(response?.headers.get('retry-after')) * 1000 || 0, MAX_RETRY_AFTER_MS);
  }
}
