/** A schema as the registry holds it. */
export interface SchemaSource {
  readonly text: string;
  /**
   * The texts of all the schemas that this schema refers to, directly or not, by their reference names. Each schema
   * comes after its own references.
   */
  readonly references: ReadonlyMap<string, string>;
}
