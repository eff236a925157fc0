import { groupBy } from './group-by.ts';

/** Within a rule's beginning, this stands for any one character. */
export const ANY_CHARACTER = '\0';
/** A list this short is quicker to go through than to divide. */
const SHORT_LIST = 8;
const MAX_DEPTH = 256;
const HALF_CHARACTER = /[\ud800-\udfff]/;

interface Entry {
  readonly beginning: string;
  readonly position: number;
}

interface Node {
  readonly positions: readonly number[];
  readonly children?: ReadonlyMap<string, Node>;
}

/**
 * Quickly finds the few rules that may match a name, among many. Each rule says how the names that it matches can
 * begin, and the index is a tree of those beginnings.
 */
export class NameIndex<Item> {
  readonly #root: Node;

  /** An item whose beginning is empty is found for every name. */
  constructor(
    private readonly items: readonly Item[],
    beginningsOf: (item: Item) => readonly string[],
  ) {
    const entries = items.flatMap((item, position) =>
      beginningsOf(item).map((beginning) => ({ beginning, position })),
    );
    this.#root = nodeOf(entries, 0);
  }

  /** Returns every item whose beginning fits the name, and perhaps a few more, in their original order. */
  candidates(name: string): readonly Item[] {
    // A character such as an emoji takes two places in a string, but one dot in a pattern. The tree's positions would
    // be wrong for such a name.
    if (!this.#root.children || HALF_CHARACTER.test(name)) return this.items;
    const positions = new Set<number>();
    collect(this.#root, name, 0, positions);
    return [...positions].sort((a, b) => a - b).map((position) => this.items[position] as Item);
  }
}

function nodeOf(entries: readonly Entry[], depth: number): Node {
  const positionsOf = (some: readonly Entry[]): number[] => some.map(({ position }) => position);
  if (entries.length <= SHORT_LIST || depth === MAX_DEPTH) return { positions: positionsOf(entries) };
  const groups = groupBy(entries, ({ beginning }) => beginning.charAt(depth));
  const positions = positionsOf(groups.get('') ?? []);
  groups.delete('');
  return {
    positions,
    children: new Map([...groups].map(([character, own]) => [character, nodeOf(own, depth + 1)])),
  };
}

function collect(node: Node | undefined, name: string, depth: number, into: Set<number>): void {
  if (!node) return;
  for (const position of node.positions) into.add(position);
  if (!node.children || depth === name.length) return;
  const character = name.charAt(depth);
  collect(node.children.get(character), name, depth + 1, into);
  if (character !== ANY_CHARACTER) collect(node.children.get(ANY_CHARACTER), name, depth + 1, into);
}
