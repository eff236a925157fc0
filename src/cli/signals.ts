/** Further signals are ignored: a terminal and a wrapper script often both send one, and what follows is bounded. */
export function nextStopSignal(): Promise<NodeJS.Signals> {
  return new Promise((resolve) => process.on('SIGTERM', resolve).on('SIGINT', resolve));
}
