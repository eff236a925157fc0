import type { StoredRejection } from '../kafka/records/error-record.ts';
import { unknownKeyword } from '../validation/schema/lint.ts';
import { RecoveryError } from './recovery-error.ts';

/**
 * Throws if an event was rejected by a keyword that this process does not know, which the configuration's warnings
 * reveal. That happens when a command runs without the gateway's PLUGINS. The unknown keyword would be ignored, and the
 * event would pass for that reason alone.
 */
export function refuseIfUncheckable({ errors }: StoredRejection, warnings: readonly string[]): void {
  for (const { keyword } of errors) {
    if (warnings.some((warning) => warning.includes(unknownKeyword(keyword))))
      throw new RecoveryError(
        `events were rejected by "${keyword}", which is unknown here; set PLUGINS as for serve`,
      );
  }
}
