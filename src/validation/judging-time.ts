/** The time by which rules such as `eventTime` judge. It is the present, except while a stored event is tried again. */

let pretendedTime: number | undefined;

export function judgingTime(): number {
  return pretendedTime ?? Date.now();
}

/** The time holds only until `task` returns, so live records that are judged in between never see it. */
export function judgeAsOf<Result>(time: number, task: () => Result): Result {
  pretendedTime = time;
  try {
    return task();
  } finally {
    pretendedTime = undefined;
  }
}
