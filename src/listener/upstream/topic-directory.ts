import { ErrorCode } from '../../kafka/error-codes.ts';
import { ConfigResource, DEFAULT_MAX_BATCH_BYTES } from '../../kafka/protocol/constants.ts';
import { Request } from '../../kafka/protocol/message.ts';
import { NO_ID } from '../../kafka/protocol/primitives.ts';
import { describeSettings, METADATA_BY_ID, METADATA_BY_NAME } from '../../kafka/protocol/requests.ts';
import type { Next, Send } from '../next.ts';

const MAX_TOPICS = 100_000;
const SIZE_LIMIT_LIFE_MS = 10_000;

/** A topic as a request refers to it. Newer protocol versions give the id, and leave the name empty. */
export interface TopicReference {
  readonly name: string;
  readonly topicId: string;
}

/** A topic's name, or the error code that says why there is none. */
export type Resolution = string | number;

/** The topics that are known to exist in a cluster. An id never changes its name, so nothing goes stale. */
export class TopicDirectory {
  readonly #names = new Set<string>();
  readonly #namesById = new Map<string, string>();
  readonly #sizeLimits = new Map<string, number>();

  /**
   * Resolves the references, in the order given. Topics that the directory does not know yet are looked up through
   * `send`, over the client's own connection.
   */
  async resolve(references: readonly TopicReference[], send: Send<'Metadata'>): Promise<Resolution[]> {
    if (this.#names.size + this.#namesById.size > MAX_TOPICS) {
      this.#names.clear();
      this.#namesById.clear();
    }
    const unknown = references.filter((reference) => this.#find(reference) === undefined);
    const errors = unknown.length > 0 ? await this.#lookUp(unknown, send) : undefined;
    return references.map((reference) => {
      const isById = reference.topicId !== NO_ID;
      const missing = isById ? ErrorCode.UNKNOWN_TOPIC_ID : ErrorCode.UNKNOWN_TOPIC_OR_PARTITION;
      return this.#find(reference) ?? errors?.get(isById ? reference.topicId : reference.name) ?? missing;
    });
  }

  knownName(topicId: string): string | undefined {
    return this.#namesById.get(topicId);
  }

  /** The topic's `max.message.bytes` as it was a few seconds ago, or Kafka's default if we may not read it. */
  async sizeLimit(topic: string, send: Next): Promise<number> {
    const known = this.#sizeLimits.get(topic);
    if (known) return known;
    const { body } = await send(describeSettings(ConfigResource.TOPIC, [topic], ['max.message.bytes']));
    const limit = Number(body.results[0]?.configs[0]?.value ?? DEFAULT_MAX_BATCH_BYTES);
    this.#sizeLimits.set(topic, limit);
    setTimeout(() => this.#sizeLimits.delete(topic), SIZE_LIMIT_LIFE_MS).unref();
    return limit;
  }

  #find({ name, topicId }: TopicReference): string | undefined {
    if (topicId !== NO_ID) return this.#namesById.get(topicId);
    return this.#names.has(name) ? name : undefined;
  }

  /**
   * Asks Kafka about the topics, and remembers those that exist. Returns the error codes of the rest, by id or by name.
   * A request refers to all its topics by id or all by name, so one lookup is enough.
   */
  async #lookUp(references: readonly TopicReference[], send: Send<'Metadata'>): Promise<Map<string, number>> {
    const ids = references
      .filter(({ topicId }) => topicId !== NO_ID)
      .map(({ topicId }) => ({ topicId, name: null }));
    const [version, topics] =
      ids.length > 0 ? [METADATA_BY_ID, ids] : [METADATA_BY_NAME, references.map(({ name }) => ({ name }))];
    const { body } = await send(new Request('Metadata', version, { topics, allowAutoTopicCreation: false }));

    const errors = new Map<string, number>();
    for (const { errorCode, name, topicId } of body.topics) {
      if (errorCode !== ErrorCode.NONE || !name)
        errors.set(ids.length > 0 ? topicId : String(name), errorCode || ErrorCode.UNKNOWN_TOPIC_ID);
      else if (ids.length > 0) this.#namesById.set(topicId, name);
      else this.#names.add(name);
    }
    return errors;
  }
}
