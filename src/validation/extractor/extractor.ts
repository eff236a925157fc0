import { setImmediate as nextTurn } from 'node:timers/promises';
import { messageOf } from '../../telemetry/log.ts';
import type { Classified, Classifier, FailedEvent, Failure, Violation } from '../failure.ts';
import { toUtf8 } from '../json/encoding.ts';
import { TIME_SLICE_MS, TimeLimitError, withTimeLimit } from '../time-limits.ts';
import { type Extract, loadExtractorScript } from './extractor-script.ts';
import { Labels } from './labels.ts';
import { ScriptError } from './sandbox.ts';

const MAX_EVENT_BYTES = 256 * 1024;
const MAX_TYPE_LENGTH = 100;
const TIME_LIMIT_MS = 250;
const BATCH_LIMIT_MS = 2000;
/** Calls that take longer are paid for from an allowance, which grows back by a share of the time that passes. */
const SLOW_CALL_MS = 2;
const ALLOWANCE_MS = 1000;
const ALLOWED_SHARE = 0.05;

/** A folder's ErrorTypeExtractor.js. Whatever the script does, the worst outcome is a failure's usual type. */
export class Extractor implements Classifier {
  #restarted: Promise<void> | undefined;
  #allowanceMs = ALLOWANCE_MS;
  #allowanceAt = performance.now();

  /** Throws if the script cannot be used. `schemas` are the files beside it. */
  static async load(script: Buffer, schemas: readonly Buffer[]): Promise<Extractor> {
    const source = toUtf8(script).toString();
    return new Extractor(source, await loadExtractorScript(source), new Labels([script, ...schemas]));
  }

  private constructor(
    private readonly source: string,
    /** Undefined from the moment that its sandbox is spoilt until there is a new one. */
    private extract: Extract | undefined,
    private readonly labels: Labels,
  ) {}

  async classify(events: readonly FailedEvent[]): Promise<Classified[]> {
    const results: Classified[] = [];
    const deadline = performance.now() + BATCH_LIMIT_MS;
    while (results.length < events.length) {
      if (results.length > 0) await nextTurn();
      if (!this.extract && this.#hasAllowance()) await this.#restart();
      const { extract } = this;
      if (!extract || !this.#hasAllowance() || performance.now() > deadline) {
        const problem = { reason: 'paused', detail: 'it is paused for having been slow' };
        return [...results, ...events.slice(results.length).map(({ failure }) => ({ failure, problem }))];
      }
      this.#classifySlice(extract, events, results);
    }
    return results;
  }

  /** One time limit serves a whole slice, since setting it up costs as much as several calls. */
  #classifySlice(extract: Extract, events: readonly FailedEvent[], results: Classified[]): void {
    let callStart = performance.now();
    const sliceEnd = callStart + TIME_SLICE_MS;
    try {
      withTimeLimit(TIME_LIMIT_MS, () => {
        do {
          const { failure, bytes } = events[results.length] as FailedEvent;
          const isTooLarge = bytes.length > MAX_EVENT_BYTES;
          const type = isTooLarge ? undefined : extract(failure.errors[0] as Violation, bytes.toString());
          results.push({ failure: type ? this.#withType(failure, type) : failure });
          callStart = this.#charge(callStart);
        } while (results.length < events.length && callStart < sliceEnd);
      });
    } catch (error) {
      this.#charge(callStart);
      if (!(error instanceof ScriptError) || error.problem === 'memoryLimit') this.extract = undefined;
      const failure = events[results.length]?.failure;
      if (failure) results.push({ failure, problem: { reason: reasonOf(error), detail: messageOf(error) } });
    }
  }

  #withType(failure: Failure, returned: string): Failure {
    const errorType = returned
      .slice(0, MAX_TYPE_LENGTH)
      .toWellFormed()
      .replace(/\p{Cc}/gu, ' ');
    return { ...failure, errorType, label: this.labels.admits(errorType) ? errorType : failure.errorType };
  }

  #restart(): Promise<void> {
    this.#restarted ??= (async () => {
      const start = performance.now();
      this.extract = await loadExtractorScript(this.source).catch(() => undefined);
      this.#charge(start);
      this.#restarted = undefined;
    })();
    return this.#restarted;
  }

  /** Returns the time. */
  #charge(start: number): number {
    const now = performance.now();
    if (now - start > SLOW_CALL_MS) this.#allowanceMs -= now - start;
    return now;
  }

  #hasAllowance(): boolean {
    const now = performance.now();
    this.#allowanceMs = Math.min(ALLOWANCE_MS, this.#allowanceMs + (now - this.#allowanceAt) * ALLOWED_SHARE);
    this.#allowanceAt = now;
    return this.#allowanceMs > 0;
  }
}

function reasonOf(error: unknown): string {
  if (error instanceof ScriptError) return error.problem;
  return error instanceof TimeLimitError ? 'timeLimit' : 'memoryLimit';
}
