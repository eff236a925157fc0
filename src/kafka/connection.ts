import { connect as connectPlain, isIP, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { type Address, type ClusterAccess, formatAddress } from './cluster-access.ts';
import { decodeFetchResponse, FETCH_VERSION, type FetchedPartition } from './fetch-response.ts';
import { createSession, type Responses, type Session } from './kafkajs-adapter.ts';
import {
  decodeProduceResponse,
  encodeProduceRequest,
  type PartitionBatch,
  PRODUCE_VERSION,
  type ProduceResponse,
} from './produce-request.ts';

const KEEP_ALIVE_MS = 60_000;

/**
 * One socket to one broker. Every request settles within the timeout. The first failure closes the connection
 * for good, so no late answer is ever taken for a later request's.
 */
export class Connection {
  readonly #session: Session;
  readonly #waiting = new Set<(error: Error) => void>();
  #socket: Socket | undefined;
  #failure: Error | undefined;

  constructor(
    private readonly address: Address,
    private readonly access: ClusterAccess,
    private readonly timeoutMs: number,
    private readonly onClose: () => void,
  ) {
    this.#session = createSession(address, access.sasl, timeoutMs, (onConnect) => this.#connect(onConnect));
  }

  open(): Promise<void> {
    return this.#request(() => this.#session.start());
  }

  call<Api extends keyof Responses>(api: Api, fields: object): Promise<Responses[Api]> {
    return this.#request(() => this.#session.call(api, fields));
  }

  async fetch(fields: object): Promise<FetchedPartition> {
    return decodeFetchResponse(await this.#request(() => this.#session.fetch(FETCH_VERSION, fields)));
  }

  produce(batches: readonly PartitionBatch[]): Promise<ProduceResponse> {
    // The broker gives up on its replicas first, which costs an error code in place of the connection.
    const body = encodeProduceRequest(batches, Math.round(this.timeoutMs * 0.8));
    return this.#request(() => this.#session.produce(PRODUCE_VERSION, body, decodeProduceResponse));
  }

  close(reason = 'the connection was closed'): void {
    if (this.#failure) return;
    this.#failure = new Error(`${formatAddress(this.address)}: ${reason}`);
    this.#socket?.destroy(this.#failure);
    for (const reject of this.#waiting) reject(this.#failure);
    this.onClose();
  }

  #request<T>(send: () => Promise<T>): Promise<T> {
    if (this.#failure) return Promise.reject(this.#failure);
    const timer = setTimeout(() => this.close(`no answer within ${this.timeoutMs} ms`), this.timeoutMs);
    return new Promise<T>((resolve, reject) => {
      this.#waiting.add(reject);
      send().then(
        (response) => {
          this.#waiting.delete(reject);
          resolve(response);
        },
        (error: Error) => this.close(error.message),
      );
    }).finally(() => clearTimeout(timer));
  }

  #connect(onConnect: () => void): Socket {
    if (this.#socket) throw new Error('the connection was lost');
    const { host, port } = this.address;
    const { tls } = this.access;
    this.#socket = tls
      ? connectTls({ host, port, servername: isIP(host) ? undefined : host, ...tls }, onConnect)
      : connectPlain({ host, port }, onConnect);
    return this.#socket
      .setNoDelay(true)
      .setKeepAlive(true, KEEP_ALIVE_MS)
      .on('error', (error: NodeJS.ErrnoException) => this.close(error.message || error.code))
      .on('end', () => this.close('the broker hung up. If it always does, check the TLS and SASL settings'));
  }
}
