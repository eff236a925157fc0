/**
 * Resolves at the first SIGTERM or SIGINT. Further signals are ignored, because a terminal and a wrapper script often
 * both send one, and the shutdown has a time limit anyway.
 */
export function nextStopSignal(): Promise<NodeJS.Signals> {
  return new Promise((resolve) => process.on('SIGTERM', resolve).on('SIGINT', resolve));
}
