import type { Settings } from '../../config/settings.ts';
import { renewals } from '../../identity/renewals.ts';
import { createLog, type Log } from '../../telemetry/log.ts';

/**
 * The log of a serving process. It also reports failed renewals of tokens and keys, which belong to no single request.
 */
export function createProcessLog({ DEBUG }: Settings): Log {
  const log = createLog(DEBUG);
  renewals.on('failed', (reason) =>
    log.warn({ reason }, 'a token or a set of keys could not be renewed; the old one serves for now'),
  );
  return log;
}
