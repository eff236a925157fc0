/** A change to the applied resources: a whole document, or null to delete the one with this id. */
export interface ResourceChange {
  readonly id: string;
  readonly document: unknown;
}

/** One for the whole instance. A worker has to ask its primary. */
export interface Applier {
  /** Resolves when the changes are stored and in force here. Throws if the result would not be valid. */
  apply(changes: readonly ResourceChange[], isDryRun?: boolean): Promise<void>;
}
