import { LRUCache } from 'lru-cache';
import type { Classified, Classifier, FailedEvent } from '../failure.ts';
import { toUtf8 } from '../json/encoding.ts';
import type { Question } from './extractor-script.ts';
import { Labels } from './labels.ts';
import { type Outcome, ScriptRunner } from './script-runner.ts';

const MAX_EVENT_BYTES = 256 * 1024;
const MAX_TYPE_LENGTH = 100;
const REMEMBERED_CHARACTERS = 500_000;

/** The script's answer for one failure. Without a type, the failure keeps its usual one. */
interface Naming extends Pick<Classified, 'problem'> {
  readonly type?: string;
}

const UNNAMED: Naming = {};

/** A folder's ErrorTypeExtractor.js. Whatever the script does, the worst outcome is a failure's usual type. */
export class Extractor implements Classifier {
  /**
   * The script's answers that it gave without looking at the event, by error. A call costs as much as three valid
   * events.
   */
  readonly #remembered = new LRUCache<string, Naming>({
    maxSize: REMEMBERED_CHARACTERS,
    sizeCalculation: (_, error) => error.length,
  });

  /** Throws if the script cannot be used. `schemas` are the files beside it. */
  static async load(script: Buffer, schemas: readonly Buffer[]): Promise<Extractor> {
    const runner = await ScriptRunner.start(toUtf8(script).toString());
    return new Extractor(runner, new Labels([script, ...schemas]));
  }

  private constructor(
    private readonly runner: ScriptRunner,
    private readonly labels: Labels,
  ) {}

  async classify(events: readonly FailedEvent[]): Promise<Classified[]> {
    const questions = events.map(({ failure, bytes }) => ({
      error: JSON.stringify(failure.errors[0]),
      event: bytes,
    }));
    const known = questions.map(({ error, event }) =>
      event.length > MAX_EVENT_BYTES ? UNNAMED : this.#remembered.get(error),
    );
    const open = questions.filter((_, index) => !known[index]);
    const outcomes = (open.length > 0 ? await this.runner.ask(open) : []).values();

    return events.map(({ failure }, index) => {
      const { type, problem } =
        known[index] ?? this.#learn(questions[index] as Question, outcomes.next().value as Outcome);
      if (!type) return { failure, problem };
      const label = this.labels.admits(type) ? type : failure.errorType;
      const { summary, errors, preface } = failure;
      return { failure: { errorType: type, label, summary, errors, preface } };
    });
  }

  #learn({ error }: Question, { type, hasReadEvent, problem }: Outcome): Naming {
    const naming = {
      type: type
        ?.slice(0, MAX_TYPE_LENGTH)
        .toWellFormed()
        .replace(/\p{Cc}/gu, ' '),
      problem,
    };
    // The answer is cloned, since a slice of a string would keep the whole string in memory.
    if (hasReadEvent === false) this.#remembered.set(error, structuredClone(naming));
    return naming;
  }
}
