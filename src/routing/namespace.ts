/** A virtual cluster's names, and what they are on the way to Kafka. */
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

  /** Of a group or a transactional id. */
  qualify(name: string): string {
    return this.prefix + name;
  }

  /** Undefined if it is somebody else's. */
  unqualify(name: string): string | undefined {
    return name.startsWith(this.prefix) ? name.slice(this.prefix.length) : undefined;
  }

  physicalOf(topic: string): string {
    return this.aliases.get(topic) ?? this.qualify(topic);
  }

  /** All that clients call it. An alias hides a topic of its own name. */
  namesOf(physical: string): string[] {
    const own = this.unqualify(physical);
    return [...(own && !this.aliases.has(own) ? [own] : []), ...(this.#aliasesOf.get(physical) ?? [])];
  }

  /** Whether it is an alias of a topic that has another name here too. */
  isSecondName(topic: string): boolean {
    return this.aliases.has(topic) && this.namesOf(this.physicalOf(topic)).length > 1;
  }
}
