import type { HttpProducer } from '../access/http-producer.ts';

/**
 * The topics that between them hold each of a producer's accepted HTTP events. An event goes to all of its success topics,
 * or to all of one route's, so one topic of each such list is enough. Only where routes overlap in every topic can an
 * event be in two of the chosen ones.
 */
export function topicsWithEachEvent(
  { successTopics, caller }: HttpProducer,
  missing: readonly string[] = [],
): string[] {
  const routes = successTopics.flatMap((topic) =>
    caller.policiesOn(topic).produce.flatMap(({ routeLists }) => routeLists),
  );
  const lists = [successTopics, ...routes]
    .map((list) => list.filter((topic) => !missing.includes(topic)))
    .filter((list) => list.length > 0);
  const chosen: string[] = [];
  const isCovered = (list: readonly string[]): boolean => list.some((topic) => chosen.includes(topic));
  // A short list leaves least choice, and so goes first.
  for (const list of lists.toSorted((a, b) => a.length - b.length)) {
    if (isCovered(list)) continue;
    const counted = lists.filter(isCovered).flat();
    chosen.push(list.find((topic) => !counted.includes(topic)) ?? (list[0] as string));
  }
  return chosen;
}
