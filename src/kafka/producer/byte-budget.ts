/** A cap on the memory that requests in progress hold together. */
export class ByteBudget {
  #used = 0;

  constructor(private readonly capacity: number) {}

  get used(): number {
    return this.#used;
  }

  lease(): Lease {
    let held = 0;
    return {
      resize: (bytes) => {
        const others = this.#used - held;
        // A request that is alone may exceed the cap. Otherwise it would be told to retry for ever.
        if (bytes > held && others > 0 && others + bytes > this.capacity) return false;
        this.#used = others + bytes;
        held = bytes;
        return true;
      },
    };
  }
}

export interface Lease {
  /**
   * Sets how many bytes the lease holds. Returns false, and changes nothing, if there is no room. Zero gives
   * everything back.
   */
  resize(bytes: number): boolean;
}
