import type { Kind } from '../config/resources/resources.ts';

export const ADMIN_ROOT = '/gateway/v2';
export const CONSOLE_ROOT = '/console';
/** The path of the state topic's records that cannot be used, which need not be resources of any known kind. */
export const STATE_RECORD = 'state-record';

/** A kind's name in a path. `GatewayServiceAccount` becomes `service-account`. */
export function pathOf(kind: Kind): string {
  return kind
    .replace(/^Gateway/, '')
    .replace(/(?<=.)[A-Z]/g, '-$&')
    .toLowerCase();
}
