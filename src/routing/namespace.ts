/** Translates between the names that a virtual cluster's clients use and the names that are sent on towards Kafka. */
export class Namespace {
  readonly #aliasesOf = new Map<string, string[]>();

  /** `aliases` gives each alias's physical name. */
  constructor(
    readonly prefix = '',
    readonly aliases: ReadonlyMap<string, string> = new Map(),
  ) {
    for (const [alias, physical] of aliases)
      this.#aliasesOf.set(physical, [...(this.#aliasesOf.get(physical) ?? []), alias]);
  }

  get isPlain(): boolean {
    return this.prefix === '' && this.aliases.size === 0;
  }

  /**
   * Adds the prefix to a name, such as a group id or a transactional id. For a topic use `physicalOf`, which knows
   * aliases.
   */
  qualify(name: string): string {
    return this.prefix + name;
  }

  /** Takes the prefix off a name. Undefined if the name lacks the prefix, and so belongs to somebody else. */
  unqualify(name: string): string | undefined {
    return name.startsWith(this.prefix) ? name.slice(this.prefix.length) : undefined;
  }

  physicalOf(topic: string): string {
    return this.aliases.get(topic) ?? this.qualify(topic);
  }

  /** Every name by which clients know a physical topic. An alias hides a topic that has the same name as the alias. */
  namesOf(physical: string): string[] {
    const own = this.unqualify(physical);
    return [...(own && !this.aliases.has(own) ? [own] : []), ...(this.#aliasesOf.get(physical) ?? [])];
  }

  /** Whether the name is an alias of a topic that also has another name in this virtual cluster. */
  isSecondName(topic: string): boolean {
    return this.aliases.has(topic) && this.namesOf(this.physicalOf(topic)).length > 1;
  }
}
