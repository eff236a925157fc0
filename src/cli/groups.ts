/** What `rejections` and `try` share. Both read stored events for a while, and then print them in groups by cause. */
import type { Cause } from '../recovery/cause.ts';
import type { Coverage } from '../recovery/newest-first.ts';
import { ProgressBar } from './progress.ts';

/** Runs a reading to its end under a progress bar. At each stage, `job` yields a function that gives its result so far. */
export async function readWithProgress<Result extends { readonly coverage: Coverage }>(
  title: string,
  job: AsyncIterable<() => Result>,
  maxRecords = Number.POSITIVE_INFINITY,
): Promise<Result> {
  const bar = new ProgressBar(title);
  let resultSoFar: (() => Result) | undefined;
  try {
    for await (resultSoFar of job) {
      const { done, records, total } = resultSoFar().coverage;
      if (maxRecords < total) bar.show(records, maxRecords);
      else bar.show(Math.max(done, records), total);
    }
  } finally {
    bar.clear();
  }
  return (resultSoFar as () => Result)();
}

/** Three lines for a group: its count and its cause, its error message, and the caller's `detail`. */
export function describeGroup(
  { count, name, errorType, field, message }: Cause & { readonly count: number; readonly message: string },
  detail: string,
): string[] {
  const indent = ' '.repeat(11);
  return [
    `${count.toLocaleString('en').padStart(9)}  ${name || '(no name)'}: ${errorType}${field && ` at ${field}`}`,
    indent + message,
    indent + detail,
  ];
}
