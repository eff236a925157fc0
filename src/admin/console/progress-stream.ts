import type { ServerResponse } from 'node:http';

const PROGRESS_MS = 250;

/** Each line of a stream is the whole result so far. Only the last line has `isDone`. */
export type Progress<Result> = Result & { readonly isDone: boolean };

/**
 * Answers with a line of JSON for each stage of a long job. The status goes out with the first line, so a job that
 * cannot begin still gets an ordinary error reply. `admin-app.ts` ends the stream of a job that fails later.
 */
export class ProgressStream<Result extends object> {
  #sentAt = Number.NEGATIVE_INFINITY;

  constructor(private readonly response: ServerResponse) {}

  /** A later line replaces an earlier one, so none is queued for a client that is slow or has left. */
  update(resultSoFar: () => Result): void {
    if (performance.now() - this.#sentAt < PROGRESS_MS || this.response.writableNeedDrain) return;
    this.#send({ ...resultSoFar(), isDone: false });
    this.#sentAt = performance.now();
  }

  end(result: Result): void {
    this.#send({ ...result, isDone: true });
    this.response.end();
  }

  /** For a job that yields a function with its result so far. */
  async follow(job: AsyncIterable<() => Result>): Promise<void> {
    let resultSoFar: (() => Result) | undefined;
    for await (resultSoFar of job) {
      if (this.response.destroyed) return;
      this.update(resultSoFar);
    }
    this.end((resultSoFar as () => Result)());
  }

  #send(line: Progress<Result>): void {
    if (this.response.destroyed) return;
    if (!this.response.headersSent)
      this.response.writeHead(200, {
        'Content-Type': 'application/x-ndjson; charset=utf-8',
        'X-Content-Type-Options': 'nosniff',
        // nginx would otherwise hold the lines back until the last one.
        'X-Accel-Buffering': 'no',
      });
    this.response.write(`${JSON.stringify(line)}\n`);
  }
}
