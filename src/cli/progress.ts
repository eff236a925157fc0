const BAR_WIDTH = 30;
const REDRAW_MS = 100;
const CLEAR_LINE = '\r\x1b[K';

/** A bar on standard error. It is drawn only on a terminal, and is gone at the end. */
export class ProgressBar {
  #drawnAt: number | undefined;

  constructor(private readonly label: string) {}

  show(done: number, total: number): void {
    const isDue = this.#drawnAt === undefined || performance.now() - this.#drawnAt >= REDRAW_MS;
    if (!process.stderr.isTTY || total === 0 || !isDue) return;
    const bar = '#'.repeat((BAR_WIDTH * done) / total).padEnd(BAR_WIDTH, '-');
    process.stderr.write(`${CLEAR_LINE}${this.label} [${bar}] ${done}/${total}`);
    this.#drawnAt = performance.now();
  }

  clear(): void {
    if (this.#drawnAt !== undefined) process.stderr.write(CLEAR_LINE);
  }
}

/** Goes through the items, with a bar that shows how far it is. */
export function* withProgress<Item>(label: string, items: readonly Item[]): Generator<Item> {
  const bar = new ProgressBar(label);
  try {
    for (const [done, item] of items.entries()) {
      bar.show(done, items.length);
      yield item;
    }
  } finally {
    bar.clear();
  }
}
