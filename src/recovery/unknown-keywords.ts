import type { StoredRejection } from '../kafka/records/error-record.ts';
import { unknownKeyword } from '../validation/schema/lint.ts';
import { RecoveryError } from './recovery-error.ts';

/**
 * Throws if a keyword that once rejected an event is ignored here, as the configuration's warnings tell. Without the
 * gateway's plugins, the event would otherwise pass for that reason alone.
 */
export function refuseIfUncheckable({ errors }: StoredRejection, warnings: readonly string[]): void {
  for (const { keyword } of errors) {
    if (warnings.some((warning) => warning.includes(unknownKeyword(keyword))))
      throw new RecoveryError(
        `events were rejected by "${keyword}", which is unknown here; set PLUGINS as for serve`,
      );
  }
}
