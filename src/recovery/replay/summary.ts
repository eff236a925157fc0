/** What became of the records of a replay. These are the fields of `--json`. */
export class Summary {
  /** False if the replay was interrupted or failed. */
  isComplete = false;
  read = 0;
  replayed = 0;
  stillRejected = 0;
  readonly stillRejectedByType: Record<string, number> = Object.create(null);
  alreadyStored = 0;
  truncated = 0;
  /** The number of records that a filter left out, or that belong to another producer. */
  notSelected = 0;

  constructor(
    readonly producer: string,
    readonly isDryRun: boolean,
  ) {}

  noteRejected(errorType: string): void {
    this.stillRejected++;
    this.stillRejectedByType[errorType] = (this.stillRejectedByType[errorType] ?? 0) + 1;
  }
}
