import { LRUCache } from 'lru-cache';
import type { Eventually } from '../eventually.ts';
import { verdictHoldsOnlyNow } from '../expiry.ts';

/** How long an answer that may change is believed: an id that is unknown, or a registry that is down. */
const BRIEF_MS = 1000;
const MAX_BRIEF_ANSWERS = 10_000;

/** Caches a registry's answers. However many records wait for one answer, the registry is asked once. */
export class Lookups<Key extends string | number, Answer extends object | boolean> {
  readonly #lasting: LRUCache<Key, Answer>;
  /** Brief answers have a cache of their own, so that a flood of unknown ids cannot push out the schemas in use. */
  readonly #brief = new LRUCache<Key, Eventually<Answer>>({ max: MAX_BRIEF_ANSWERS, ttl: BRIEF_MS });
  readonly #pending = new Map<Key, Promise<Answer>>();

  constructor(
    size: number,
    private readonly isLasting: (answer: Answer) => boolean,
  ) {
    this.#lasting = new LRUCache({ max: size });
  }

  get(key: Key, ask: () => Promise<Answer>): Eventually<Answer> {
    const lasting = this.#lasting.get(key);
    if (lasting !== undefined) return lasting;
    verdictHoldsOnlyNow();
    return this.#brief.get(key) ?? this.#pending.get(key) ?? this.#start(key, ask());
  }

  #start(key: Key, asking: Promise<Answer>): Promise<Answer> {
    this.#pending.set(key, asking);
    asking
      .then(
        (answer) => void (this.isLasting(answer) ? this.#lasting : this.#brief).set(key, answer),
        () => void this.#brief.set(key, asking),
      )
      .finally(() => this.#pending.delete(key));
    return asking;
  }
}
