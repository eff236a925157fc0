import { isDeepStrictEqual } from 'node:util';
import type { HttpProducer } from './http-producer.ts';

/** The name that was given matches no producer, or several that differ. */
export class ProducerNameError extends Error {}

/** Several entries can share a name, as they do while a key is being replaced. */
export function producerNames(producers: readonly HttpProducer[]): string[] {
  return [...new Set(producers.map(({ principal }) => principal.name))];
}

/**
 * Finds a producer by name. The name may be left out if there is only one producer. Entries that share a name must
 * treat events alike.
 */
export function findProducer(producers: readonly HttpProducer[], name: string | undefined): HttpProducer {
  const names = producerNames(producers);
  const wanted = name ?? (names.length === 1 ? names[0] : undefined);
  const [producer, ...namesakes] = producers.filter(({ principal }) => principal.name === wanted);
  if (producer && namesakes.some((other) => !areAlike(producer, other))) {
    throw new ProducerNameError(
      `the entries named ${wanted} differ in their topics, schemas or cluster; choose one with ENVIRONMENT, or give them different names`,
    );
  }
  if (producer) return producer;
  // The message does not repeat the name that was given, since somebody may have passed an API key by mistake.
  const problem =
    name === undefined ? 'name a producer with --producer' : 'there is no producer of that name';
  throw new ProducerNameError(`${problem} (configured: ${names.join(', ') || 'none'})`);
}

/** Whether two producers' names for topics lead to the same places. */
export function haveSameTopics(a: HttpProducer, b: HttpProducer): boolean {
  const [one, other] = [a, b].map(({ physicalTopics }) =>
    [...physicalTopics].map(([topic, { name, leaf, logical }]) => [
      topic,
      name,
      leaf.kafka.access.bootstrapServers,
      logical?.id,
    ]),
  );
  return isDeepStrictEqual(one, other);
}

/** Whether two entries check and store events in the same way, as they should while a key is being replaced. */
export function areAlike(a: HttpProducer, b: HttpProducer): boolean {
  const [one, other] = [a, b].map(({ successTopics, errorTopic, keyField, layout, compatibility }) => [
    successTopics,
    errorTopic,
    keyField.text,
    layout,
    compatibility,
  ]);
  return a.catalog === b.catalog && isDeepStrictEqual(one, other) && haveSameTopics(a, b);
}
