import { EventEmitter } from 'node:events';

/**
 * Emits `failed`, once for each outage, when a token or an identity provider's keys could not be renewed. Nothing fails
 * while the old token or keys last, so this is an operator's only warning. An event is used because the caches belong
 * to the whole process, and have no log of their own.
 */
export const renewals = new EventEmitter<{ failed: [reason: string] }>();
