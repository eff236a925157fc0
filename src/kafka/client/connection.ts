/**
 * `client/` is how the gateway talks to brokers on its own behalf. This file is a connection to one broker, built on
 * `kafkajs-adapter.ts`, and `connections.ts` keeps one such connection for each broker. The other files do particular
 * jobs over those connections, such as reading and creating topics, or copying the offsets of consumer groups.
 */
import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Address, type ClusterAccess, formatAddress } from '../cluster-access.ts';
import { BrokerLogin } from '../login/broker-login.ts';
import { connectToBroker, HUNG_UP } from '../network/broker-socket.ts';
import { Throttle } from '../network/throttle.ts';
import type { ApiName, ResponseBody } from '../protocol/api.ts';
import type { Request, Response } from '../protocol/message.ts';
import { OfferedVersions, UnsupportedApiError } from '../protocol/versions.ts';
import { createSession, type Responses, type Session } from './kafkajs-adapter.ts';
import { errorCodesByPartition, type PartitionBatch, produceRequest } from './produce-request.ts';

/** A throttled connection is checked this often for having been closed. */
const THROTTLE_STEP_MS = 250;

export interface ConnectionEvents {
  onClose(): void;
  onThrottled?(throttleTimeMs: number): void;
}

/**
 * The broker did not answer in time. Unlike a hang-up, this is not worth a retry: a new connection would only wait as
 * long again.
 */
export class SilentBrokerError extends Error {}

/**
 * One socket to one broker. Every request settles within the timeout, not counting the time for which the broker
 * throttles. The first failure closes the connection for good, so no late answer is ever taken for a later request's.
 */
export class Connection {
  readonly #session: Session;
  readonly #login: BrokerLogin;
  readonly #throttle = new Throttle();
  readonly #waiting = new Set<(error: Error) => void>();
  #versions = new OfferedVersions([]);
  #socket: Socket | undefined;
  #failure: Error | undefined;

  constructor(
    private readonly address: Address,
    private readonly access: ClusterAccess,
    private readonly timeoutMs: number,
    private readonly events: ConnectionEvents,
  ) {
    this.#session = createSession(address, timeoutMs, (onConnect) => this.#connect(onConnect));
    this.#login = new BrokerLogin(access.sasl, (request) => this.#sendNow(request));
  }

  get isThrottled(): boolean {
    return this.#throttle.remainingMs > 0 && !this.#failure;
  }

  async open(): Promise<void> {
    this.#versions = await this.#withTimeout(() => this.#session.start());
    await this.whenFree();
  }

  offers(api: ApiName): boolean {
    return this.#versions.nearestTo(api, 0) !== undefined;
  }

  /** Resolves when a request would leave at once: the broker's throttle is over, and the login is valid. */
  async whenFree(): Promise<void> {
    while (this.isThrottled) await sleep(Math.min(this.#throttle.remainingMs, THROTTLE_STEP_MS));
    await this.#login.whenValid()?.catch((error: Error) => this.close(error.message));
    if (this.#failure) throw this.#failure;
  }

  /**
   * Sends a request in kafkajs's encoding, in the newest version that kafkajs shares with the broker. Throws an
   * UnsupportedApiError if the broker does not offer the API.
   */
  async call<Api extends keyof Responses>(api: Api, fields: object): Promise<Responses[Api]> {
    if (!this.offers(api)) throw new UnsupportedApiError(api);
    await this.whenFree();
    const response = await this.#withTimeout(() => this.#session.call(api, fields));
    this.#noteThrottle((response as { clientSideThrottleTime?: number }).clientSideThrottleTime);
    return response;
  }

  /**
   * Sends a request in the gateway's own encoding, since kafkajs encodes records slowly and decodes them lossily. The
   * request goes in the nearest version that the broker speaks.
   */
  async send<Name extends ApiName>(request: Request<Name>): Promise<ResponseBody<Name>> {
    await this.whenFree();
    const { body } = await this.#sendNow(request);
    this.#noteThrottle((body as { throttleTimeMs?: number }).throttleTimeMs);
    return body;
  }

  /** Writes batches with acks=all, and returns the error codes by topic and partition. */
  async produce(batches: readonly PartitionBatch[]): Promise<Map<string, Map<number, number>>> {
    // The broker's timeout for its replicas is shorter than this connection's, so slow replicas cause an error code
    // and not a closed connection.
    return errorCodesByPartition(await this.send(produceRequest(batches, Math.round(this.timeoutMs * 0.8))));
  }

  close(reason = 'the connection was closed', Failure: new (message: string) => Error = Error): void {
    if (this.#failure) return;
    this.#failure = new Failure(`${formatAddress(this.address)}: ${reason}`);
    this.#socket?.destroy(this.#failure);
    for (const reject of this.#waiting) reject(this.#failure);
    this.events.onClose();
  }

  #sendNow<Name extends ApiName>(request: Request<Name>): Promise<Response<Name>> {
    const adapted = this.#versions.adapt(request);
    if (!adapted) return Promise.reject(new UnsupportedApiError(request.api));
    return this.#withTimeout(() => this.#session.send(adapted));
  }

  #noteThrottle(throttleTimeMs = 0): void {
    if (throttleTimeMs <= 0) return;
    this.#throttle.begin(throttleTimeMs);
    this.events.onThrottled?.(throttleTimeMs);
  }

  #withTimeout<T>(send: () => Promise<T>): Promise<T> {
    if (this.#failure) return Promise.reject(this.#failure);
    const cancelLimit = this.#throttle.limit(this.timeoutMs, () =>
      this.close(`no answer within ${this.timeoutMs} ms`, SilentBrokerError),
    );
    return new Promise<T>((resolve, reject) => {
      this.#waiting.add(reject);
      send().then(
        (response) => {
          this.#waiting.delete(reject);
          resolve(response);
        },
        (error: Error) => this.close(error.message),
      );
    }).finally(cancelLimit);
  }

  #connect(onConnect: () => void): Socket {
    if (this.#socket) throw new Error('the connection was lost');
    this.#socket = connectToBroker(this.address, this.access, onConnect);
    return this.#socket
      .on('error', (error: NodeJS.ErrnoException) => this.close(error.message || error.code))
      .on('end', () => this.close(HUNG_UP));
  }
}
