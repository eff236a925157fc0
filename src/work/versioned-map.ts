/** Once this many keys have changed, the next version is a full copy. */
const MAX_CHANGES = 128;

/** New values by key. A null value deletes its key. */
export type MapChanges<Key, Value> = Iterable<readonly [Key, Value | null]>;

/**
 * An immutable map. `with` gives a changed version, at a cost that does not grow with the map's size: versions share
 * their entries, and each holds only what differs. Unlike a library's persistent map, it can also list the keys that
 * differ.
 */
export class VersionedMap<Key, Value extends object> implements ReadonlyMap<Key, Value> {
  private constructor(
    private readonly base: ReadonlyMap<Key, Value>,
    private readonly changes: ReadonlyMap<Key, Value | null>,
    readonly size: number,
  ) {}

  /** Wraps a plain map without copying it, so that map must not be changed afterwards. */
  static of<Key, Value extends object>(
    entries: ReadonlyMap<Key, Value> = new Map(),
  ): VersionedMap<Key, Value> {
    return entries instanceof VersionedMap ? entries : new VersionedMap(entries, new Map(), entries.size);
  }

  with(more: MapChanges<Key, Value>): VersionedMap<Key, Value> {
    const changes = new Map([...this.changes, ...more]);
    let { size } = this.base;
    for (const [key, value] of changes) size += Number(value !== null) - Number(this.base.has(key));
    const changed = new VersionedMap(this.base, changes, size);
    return changes.size > MAX_CHANGES ? VersionedMap.of(new Map(changed)) : changed;
  }

  /** The keys that only one of the two maps has, or whose values are not the same object. */
  keysChangedSince(earlier: ReadonlyMap<Key, Value> = new Map()): Key[] {
    const [mine, others] =
      earlier instanceof VersionedMap && earlier.base === this.base
        ? [this.changes, earlier.changes]
        : [this, earlier];
    return [...new Set<Key>([...mine.keys(), ...others.keys()])].filter(
      (key) => this.get(key) !== earlier.get(key),
    );
  }

  get(key: Key): Value | undefined {
    const changed = this.changes.get(key);
    return changed === undefined ? this.base.get(key) : (changed ?? undefined);
  }

  has(key: Key): boolean {
    return this.get(key) !== undefined;
  }

  *entries(): MapIterator<[Key, Value]> {
    for (const entry of this.base) if (!this.changes.has(entry[0])) yield entry;
    for (const [key, value] of this.changes) if (value) yield [key, value];
  }

  *keys(): MapIterator<Key> {
    for (const [key] of this) yield key;
  }

  *values(): MapIterator<Value> {
    for (const [, value] of this) yield value;
  }

  forEach(visit: (value: Value, key: Key, map: this) => void): void {
    for (const [key, value] of this) visit(value, key, this);
  }

  [Symbol.iterator](): MapIterator<[Key, Value]> {
    return this.entries();
  }
}
