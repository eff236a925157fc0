import type { ApiName } from '../../kafka/protocol/api.ts';
import type { Request, Response } from '../../kafka/protocol/message.ts';
import { type Rewrites, rewriteRequest, rewriteResponse } from '../../kafka/protocol/walk.ts';
import type { Send } from '../next.ts';

/** Matches a name inside an error message. A full stop at the end belongs to the sentence, not to the name. */
const WORD = /[\w.-]*[\w-]/g;

/** A translation between the client's names and the names that are sent on towards Kafka. */
export interface Renaming {
  /** Translates the names in a request. */
  readonly toKafka: Rewrites;
  /** Translates the names in a response that the request did not mention, as in a listing. */
  readonly toClient: Rewrites;
  /** Translates a word in an error message, if the word is not a name that the request mentioned. */
  readonly inText?: (word: string) => string;
}

/**
 * Sends a request with its names translated. Whatever the request named comes back under the client's original name, in
 * error messages too.
 */
export async function sendRenamed<Name extends ApiName>(
  request: Request<Name>,
  { toKafka, toClient, inText }: Renaming,
  send: Send<Name>,
): Promise<Response<Name>> {
  const outward = { ...toKafka };
  const inward = { ...toClient };
  const words = new Map<string, string>();
  for (const subject of ['topicName', 'groupId', 'transactionalId'] as const) {
    const rename = toKafka[subject];
    const restore = toClient[subject];
    if (!rename || !restore) continue;
    const asked = new Map<string, string[]>();
    outward[subject] = (name) => {
      const others = rename(name);
      for (const other of others) {
        asked.set(other, [name]);
        words.set(other, name);
      }
      return others;
    };
    inward[subject] = (name) => asked.get(name) ?? restore(name);
  }
  inward.errorMessage = (text) => [text.replace(WORD, (word) => words.get(word) ?? inText?.(word) ?? word)];
  const response = await send(rewriteRequest(request, outward));
  await response.decodeInSlices();
  return rewriteResponse(response, request, inward);
}
