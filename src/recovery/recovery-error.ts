/** A replay cannot go on. The message says why, and what to do next. */
export class ReplayError extends Error {}
