import type { HttpProducer } from '../access/http-producer.ts';

/**
 * Chooses the topics to count so that each of a producer's accepted HTTP events is counted once. Topics in `missing` do
 * not exist, and are never chosen.
 *
 * An event is written to a whole list of topics: either all of the producer's success topics, or all the topics of one
 * `route` policy. One topic from each list is therefore enough. For success topics [a, b] and a route to [b, c], the
 * result is [a, c]. An event is counted twice only if the lists overlap so much that no such choice exists.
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
  // The shortest lists go first, because they have the fewest topics to choose from.
  for (const list of lists.toSorted((a, b) => a.length - b.length)) {
    if (isCovered(list)) continue;
    const counted = lists.filter(isCovered).flat();
    chosen.push(list.find((topic) => !counted.includes(topic)) ?? (list[0] as string));
  }
  return chosen;
}
