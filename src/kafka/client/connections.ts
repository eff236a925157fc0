import { type Address, type ClusterAccess, formatAddress } from '../cluster-access.ts';
import { Connection, type ConnectionEvents, SilentBrokerError } from './connection.ts';

/** Keeps one connection for each broker, and opens a new connection after the previous one has failed. */
export class Connections {
  readonly #byAddress = new Map<string, { connection: Connection; opened: Promise<Connection> }>();
  #isClosed = false;

  constructor(
    private readonly access: ClusterAccess,
    private readonly timeoutMs: number,
    private readonly events: { onLost?(): void } & Pick<ConnectionEvents, 'onThrottled'> = {},
  ) {}

  get isAnyThrottled(): boolean {
    return [...this.#byAddress.values()].some(({ connection }) => connection.isThrottled);
  }

  /**
   * Runs a task that is safe to repeat. A broker can end an existing connection at any time, as when it will not
   * renew a login. That does not mean that the broker is down, so the task then gets a second try on a new
   * connection.
   */
  async use<Result>(address: Address, task: (connection: Connection) => Promise<Result>): Promise<Result> {
    const isOld = this.#byAddress.has(formatAddress(address));
    try {
      return await task(await this.to(address));
    } catch (error) {
      if (!isOld || error instanceof SilentBrokerError) throw error;
      return task(await this.to(address));
    }
  }

  to(address: Address): Promise<Connection> {
    if (this.#isClosed) return Promise.reject(new Error('the connections are closed'));
    const name = formatAddress(address);
    const existing = this.#byAddress.get(name);
    if (existing) return existing.opened;

    let wasOpen = false;
    const connection = new Connection(address, this.access, this.timeoutMs, {
      onThrottled: this.events.onThrottled,
      onClose: () => {
        this.#byAddress.delete(name);
        if (wasOpen) this.events.onLost?.();
      },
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
