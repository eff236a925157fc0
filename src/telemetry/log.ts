import { type Logger, type LoggerOptions, pino } from 'pino';

/** The log is for names, counts and error codes. API keys, and anything that a caller sent, must stay out of it. */
export type Log = Logger;

const FORMAT: LoggerOptions = {
  timestamp: pino.stdTimeFunctions.isoTime,
  formatters: { level: (level) => ({ level }) },
};

export function createLog(debug: boolean): Log {
  return pino({ ...FORMAT, level: debug ? 'debug' : 'info' });
}

/** A log for a command whose standard output is data. It writes only warnings and errors, to standard error. */
export function createCommandLog(): Log {
  return pino({ ...FORMAT, level: 'warn', base: null }, process.stderr);
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** An unexpected error's type and stack, without its message, which might quote a caller's data. */
export function framesOf(error: unknown): string[] {
  const { name = 'unknown', stack = '' } = error instanceof Error ? error : {};
  return [name, ...stack.split('\n').filter((line) => line.startsWith('    at '))];
}

const THROTTLE_WINDOW_MS = 10_000;
const LINES_PER_WINDOW = 20;

/**
 * Wraps a log so that each warning or error is written at most 20 times in ten seconds. Use it for lines that a
 * stranger can cause at will.
 */
export function throttled(log: Log): Log {
  const counts = new Map<string, number>();
  let windowEnd = 0;
  const limited = (level: 'warn' | 'error') => (fields: object, message: string) => {
    if (performance.now() > windowEnd) {
      counts.clear();
      windowEnd = performance.now() + THROTTLE_WINDOW_MS;
    }
    const count = (counts.get(message) ?? 0) + 1;
    counts.set(message, count);
    if (count <= LINES_PER_WINDOW)
      log[level](count === LINES_PER_WINDOW ? { ...fields, isMuted: true } : fields, message);
  };
  return Object.assign(log.child({}), { warn: limited('warn'), error: limited('error') });
}
