const MAX_GROUPS = 2000;

/**
 * Counts events in groups. A group's key is text from the events, so a sender could make any number of groups. When
 * there are too many, the smaller half of the groups is dropped. The large groups, which are the ones worth seeing,
 * survive.
 */
export class BoundedGroups<Group extends { count: number }> {
  readonly #byKey = new Map<string, Group>();
  #total = 0;

  /** Counts one event, and returns its group. `create` must give a count of 0. */
  add(keyParts: readonly string[], create: () => Group): Group {
    const key = JSON.stringify(keyParts);
    let group = this.#byKey.get(key);
    if (!group) {
      if (this.#byKey.size >= MAX_GROUPS) this.#dropSmallerHalf();
      // The group is copied, since its texts are excerpts, and an excerpt keeps the whole event's text in memory.
      group = structuredClone(create());
      this.#byKey.set(key, group);
    }
    group.count++;
    this.#total++;
    return group;
  }

  /** Returns the largest groups, largest first. `ungrouped` is the number of events in all the other groups. */
  largest(count: number): { groups: Group[]; ungrouped: number } {
    const groups = [...this.#byKey.values()].sort((a, b) => b.count - a.count).slice(0, count);
    return { groups, ungrouped: groups.reduce((rest, group) => rest - group.count, this.#total) };
  }

  #dropSmallerHalf(): void {
    const bySize = [...this.#byKey].sort(([, a], [, b]) => b.count - a.count);
    for (const [key] of bySize.slice(MAX_GROUPS / 2)) this.#byKey.delete(key);
  }
}
