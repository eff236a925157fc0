/** A schema as the registry holds it. */
export interface SchemaSource {
  readonly text: string;
  /** All that it refers to, directly or not, by the names that are used for them. Each comes after its own references. */
  readonly references: ReadonlyMap<string, string>;
}
