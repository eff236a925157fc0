import { Counter, type CounterConfiguration } from 'prom-client';

/**
 * A node in a tree of label values. `amount` is the count for the values that lead to this node, and `children` is
 * keyed by the next label's value.
 */
interface Tally {
  amount: number | undefined;
  readonly children: Map<string, Tally>;
}

/**
 * A counter for what happens in every request. It adds up plain numbers until the next scrape, since prom-client
 * checks and hashes the labels at each increment.
 */
export class TalliedCounter {
  #pending = newTally();

  constructor(configuration: CounterConfiguration<string>) {
    const publish = ({ amount, children }: Tally, values: string[]): void => {
      if (amount !== undefined) counter.labels(...values).inc(amount);
      for (const [value, tally] of children) publish(tally, [...values, value]);
    };
    const counter = new Counter({
      ...configuration,
      collect: () => {
        publish(this.#pending, []);
        this.#pending = newTally();
      },
    });
  }

  /** `values` has the labels' values, in the order of `labelNames`. */
  add(values: readonly string[], amount: number): void {
    let tally = this.#pending;
    for (const value of values) {
      if (!tally.children.has(value)) tally.children.set(value, newTally());
      tally = tally.children.get(value) as Tally;
    }
    tally.amount = (tally.amount ?? 0) + amount;
  }
}

function newTally(): Tally {
  return { amount: undefined, children: new Map() };
}
