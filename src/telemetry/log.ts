import { type Logger, type LoggerOptions, pino } from 'pino';

/** Takes names, counts and error codes. API keys and anything a caller sent stay out of it. */
export type Log = Logger;

const FORMAT: LoggerOptions = {
  timestamp: pino.stdTimeFunctions.isoTime,
  formatters: { level: (level) => ({ level }) },
};

export function createLog(debug: boolean): Log {
  return pino({ ...FORMAT, level: debug ? 'debug' : 'info' });
}

/** For a command whose standard output is data: warnings only, on standard error. */
export function createCommandLog(): Log {
  return pino({ ...FORMAT, level: 'warn', base: null }, process.stderr);
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
