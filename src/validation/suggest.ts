import { distance } from 'fastest-levenshtein';

/** The known name that `name` is most likely a misspelling of, if any is near enough. */
export function nearName(name: string, known: readonly string[]): string | undefined {
  const plain = (text: string): string => text.toLowerCase().replace(/[\s_-]/g, '');
  const [nearest] = known
    .map((candidate) => ({ candidate, edits: distance(plain(name), plain(candidate)) }))
    .sort((a, b) => a.edits - b.edits);
  return nearest && nearest.edits <= Math.max(2, name.length / 4) ? nearest.candidate : undefined;
}

/** A "did you mean" to add to a message. It is empty if no known name is near. */
export function suggest(name: string, known: readonly string[]): string {
  const near = nearName(name, known);
  return near === undefined ? '' : `; did you mean "${near}"?`;
}
