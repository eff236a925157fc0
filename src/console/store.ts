import { useLayoutEffect, useState } from 'preact/hooks';

/**
 * A value that outlasts the components which show it. With a `storageName`, the value also outlasts a reload of the
 * tab.
 */
export class Store<Value> {
  readonly #listeners = new Set<(value: Value) => void>();

  constructor(
    public value: Value,
    private readonly storageName?: string,
  ) {
    try {
      const saved = storageName && sessionStorage.getItem(storageName);
      if (saved) this.value = JSON.parse(saved);
    } catch {
      // A browser may forbid storage, and the value then lasts only as long as the page.
    }
  }

  set(value: Value): void {
    this.value = value;
    for (const listener of this.#listeners) listener(value);
    if (!this.storageName) return;
    try {
      // If the new value does not fit, the old one must not come back after a reload.
      sessionStorage.removeItem(this.storageName);
      sessionStorage.setItem(this.storageName, JSON.stringify(value));
    } catch {
      // The storage is forbidden or full.
    }
  }

  subscribe(listener: (value: Value) => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }
}

export function useStore<Value>(store: Store<Value>): Value {
  const [, setValue] = useState(store.value);
  useLayoutEffect(() => store.subscribe(setValue), [store]);
  return store.value;
}
