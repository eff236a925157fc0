import { hash } from 'node:crypto';

const MAX_REMEMBERED = 100_000;

/** An HTTP event is stored in each of its success topics. This counts a failing event only in the first topic that it is seen in. */
export class FirstSightings {
  readonly #topicByDigest = new Map<string, string>();

  /** Once too many events have failed to remember them all, a new one counts only in a topic that `isCounted`. */
  countsIn(topic: string, event: Buffer, isCounted: boolean): boolean {
    const digest = hash('sha1', event, 'base64');
    const first = this.#topicByDigest.get(digest);
    if (first !== undefined) return first === topic;
    if (this.#topicByDigest.size >= MAX_REMEMBERED) return isCounted;
    this.#topicByDigest.set(digest, topic);
    return true;
  }
}
