import { type Logger, pino } from 'pino';

/** Takes names, counts and error codes. API keys and anything a caller sent stay out of it. */
export type Log = Logger;

export function createLog(debug: boolean): Log {
  return pino({
    level: debug ? 'debug' : 'info',
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (level) => ({ level }) },
  });
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
