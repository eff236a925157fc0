import { type Address, type ClusterAccess, formatAddress } from '../cluster-access.ts';
import { Connection } from './connection.ts';

/** Keeps one connection per broker, and opens a new one when the last has failed. */
export class Connections {
  readonly #byAddress = new Map<string, { connection: Connection; opened: Promise<Connection> }>();
  #isClosed = false;

  constructor(
    private readonly access: ClusterAccess,
    private readonly timeoutMs: number,
    private readonly onLost: () => void,
  ) {}

  to(address: Address): Promise<Connection> {
    if (this.#isClosed) return Promise.reject(new Error('the connections are closed'));
    const name = formatAddress(address);
    const existing = this.#byAddress.get(name);
    if (existing) return existing.opened;

    let wasOpen = false;
    const connection = new Connection(address, this.access, this.timeoutMs, () => {
      this.#byAddress.delete(name);
      if (wasOpen) this.onLost();
    });
    const opened = connection.open().then(() => {
      wasOpen = true;
      return connection;
    });
    this.#byAddress.set(name, { connection, opened });
    return opened;
  }

  close(): void {
    this.#isClosed = true;
    for (const { connection } of this.#byAddress.values()) connection.close();
  }
}
