/** Who is calling, once they have proved it. */
export interface Principal {
  readonly name: string;
  readonly groups: readonly string[];
  /** The client certificate's fields, for a caller who presented one. */
  readonly certificate?: Readonly<Record<string, unknown>>;
}
