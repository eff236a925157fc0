import type { ServerResponse } from 'node:http';

const PROGRESS_MS = 250;

/** Each line of a stream is the whole result so far. Only the last line has `isDone`. */
export type Progress<Result> = Result & { readonly isDone: boolean };

/**
 * Answers with a line of JSON for each stage of a long job. The HTTP status goes out with the first line, so a job that
 * cannot begin still gets an ordinary error reply. If a job fails later, `admin-app.ts` ends its stream.
 */
export class ProgressStream<Result extends object> {
  #sentAt = Number.NEGATIVE_INFINITY;

  constructor(private readonly response: ServerResponse) {}

  /**
   * Sends the result so far, a few times a second at most. Each line replaces the line before it, so no lines are
   * queued for a slow client.
   */
  update(resultSoFar: () => Result): void {
    if (performance.now() - this.#sentAt < PROGRESS_MS || this.response.writableNeedDrain) return;
    this.#send({ ...resultSoFar(), isDone: false });
    this.#sentAt = performance.now();
  }

  end(result: Result): void {
    this.#send({ ...result, isDone: true });
    this.response.end();
  }

  /** Streams a job to its end. At each stage, the job yields a function that gives its result so far. */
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
