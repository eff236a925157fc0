export const ExitCode = { FAILED: 1, USAGE: 2, INTERRUPTED: 130 } as const;

/** The command could not do its job, for the reason given. */
export class CommandError extends Error {}

/** The command was called wrongly. */
export class UsageError extends CommandError {}
