import { counted } from '../output.ts';

/** What became of the records of a replay. These are the fields of `--json`. */
export class Summary {
  /** False if it was interrupted or failed. */
  isComplete = false;
  read = 0;
  replayed = 0;
  stillRejected = 0;
  readonly stillRejectedByType: Record<string, number> = Object.create(null);
  alreadyStored = 0;
  truncated = 0;
  /** Left out by a filter, or not this producer's. */
  notSelected = 0;

  constructor(
    readonly producer: string,
    readonly isDryRun: boolean,
  ) {}

  noteRejected(errorType: string): void {
    this.stillRejected++;
    this.stillRejectedByType[errorType] = (this.stillRejectedByType[errorType] ?? 0) + 1;
  }

  describe(): string[] {
    const row = (count: number, what: string): string =>
      `${count.toLocaleString('en').padStart(11)}  ${what}`;
    const types = Object.entries(this.stillRejectedByType).sort(([, a], [, b]) => b - a);
    const others = [
      ...types.map(([type, count]) => [count, `still rejected as ${type}`] as const),
      [this.alreadyStored, 'stored before'] as const,
      [this.truncated, 'cut to fit the error topic, and so beyond repair'] as const,
      [this.notSelected, "left out by the filters, or another producer's"] as const,
    ];
    return [
      `Read ${counted(this.read, 'error record')}${this.isComplete ? '' : ' before stopping'}:`,
      row(this.replayed, this.isDryRun ? 'would be replayed' : 'replayed'),
      ...others.flatMap(([count, what]) => (count > 0 ? row(count, what) : [])),
    ];
  }
}
