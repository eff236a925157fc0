import { hash } from 'node:crypto';

const MAX_REMEMBERED = 100_000;

/**
 * An HTTP event is stored once in each of its success topics, so a trial can meet the same event several times. This
 * class lets a failing event count only in the first topic in which it is seen.
 */
export class FirstSightings {
  readonly #topicByDigest = new Map<string, string>();

  /**
   * Says whether to count this sighting of a failing event. Once too many events have failed to remember them all, the
   * answer for a new event is `isCounted`, which should be true for only one of its topics.
   */
  countsIn(topic: string, event: Buffer, isCounted: boolean): boolean {
    const digest = hash('sha1', event, 'base64');
    const first = this.#topicByDigest.get(digest);
    if (first !== undefined) return first === topic;
    if (this.#topicByDigest.size >= MAX_REMEMBERED) return isCounted;
    this.#topicByDigest.set(digest, topic);
    return true;
  }
}
