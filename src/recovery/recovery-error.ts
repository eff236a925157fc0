/** A replay or a trial cannot go on. The message says why, and what to do next. */
export class RecoveryError extends Error {}
