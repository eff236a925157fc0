import { type Address, type ClusterAccess, formatAddress } from '../../kafka/cluster-access.ts';
import { KafkaError } from '../../kafka/error-codes.ts';
import { connectToBroker, HUNG_UP } from '../../kafka/network/broker-socket.ts';
import type { FrameBudget } from '../../kafka/network/frame-budget.ts';
import { FrameSocket } from '../../kafka/network/frame-socket.ts';
import type { ApiName } from '../../kafka/protocol/api.ts';
import type { Request, Response } from '../../kafka/protocol/message.ts';
import { messageOf } from '../../telemetry/log.ts';
import { logIn } from './upstream-login.ts';

/** Kafka's own limit on a request. A fetch is capped far below it, but metadata can be large. */
const MAX_RESPONSE_BYTES = 100 * 1024 * 1024;
const LOGIN_TIMEOUT_MS = 5000;
const RENEW_AT_SHARE = 0.8;

export interface UpstreamLimits {
  readonly budget: FrameBudget;
  readonly timeoutMs: number;
  readonly party?: object;
}

interface Pending {
  readonly request: Request;
  readonly correlationId: number;
  resolve(response: Response): void;
  reject(error: Error): void;
}

/** One client's connection to one broker. The first failure ends it. */
export class Upstream {
  /** Resolves with the reason. */
  readonly closed: Promise<KafkaError>;
  readonly #frames: FrameSocket;
  readonly #connected: Promise<void>;
  readonly #pending: Pending[] = [];
  #onClosed = (_reason: KafkaError): void => {};
  #failure: KafkaError | undefined;
  #correlationId = 0;
  #renewLoginAt = Number.POSITIVE_INFINITY;

  /** Resolves when it is connected and logged in. */
  static async open(address: Address, access: ClusterAccess, limits: UpstreamLimits): Promise<Upstream> {
    const upstream = new Upstream(address, access, limits);
    await upstream.inTime(async () => {
      await Promise.race([upstream.#connected, upstream.closed.then((reason) => Promise.reject(reason))]);
      await upstream.#logIn();
    });
    return upstream;
  }

  private constructor(
    private readonly address: Address,
    private readonly access: ClusterAccess,
    limits: UpstreamLimits,
  ) {
    let onConnect = (): void => {};
    this.#connected = new Promise((resolve) => {
      onConnect = resolve;
    });
    this.closed = new Promise((resolve) => {
      this.#onClosed = resolve;
    });
    const socket = connectToBroker(address, access, onConnect);
    socket.on('error', (error: NodeJS.ErrnoException) => this.close(error.message || error.code));
    this.#frames = new FrameSocket(socket, {
      ...limits,
      inspect(length) {
        if (length < 4 || length > MAX_RESPONSE_BYTES)
          throw new Error("the answer is not Kafka's; check the TLS settings");
      },
    });
    this.#readResponses().then(
      () => this.close(HUNG_UP),
      (error) => this.close(messageOf(error)),
    );
  }

  /**
   * Calls `onWritten` when the next request may follow; none may before. A write with acks=0 gets an empty answer
   * in place of the broker's silence.
   */
  async send<Name extends ApiName>(request: Request<Name>, onWritten?: () => void): Promise<Response<Name>> {
    if (performance.now() > this.#renewLoginAt) await this.inTime(() => this.#logIn());
    if (this.#failure) throw this.#failure;
    this.#correlationId = (this.#correlationId + 1) & 0x7fffffff;
    const correlationId = this.#correlationId;
    const response = request.expectsResponse
      ? new Promise<Response>((resolve, reject) =>
          this.#pending.push({ request, correlationId, resolve, reject }),
        )
      : (request as Request).answer({});
    const written = this.#frames
      .write(request.toFrame(correlationId))
      ?.catch((error) => this.close(messageOf(error)));
    const [answer] = await Promise.all([response, written ? written.then(onWritten) : onWritten?.()]);
    return answer as Response<Name>;
  }

  /** For the gateway's own exchanges, which no client is timing. One that fails ends the connection. */
  async inTime<Result>(task: () => Promise<Result>, patienceMs = LOGIN_TIMEOUT_MS): Promise<Result> {
    const timer = setTimeout(() => this.close(`no answer within ${patienceMs} ms`), patienceMs);
    try {
      return await task();
    } catch (error) {
      this.close(messageOf(error));
      throw this.#failure;
    } finally {
      clearTimeout(timer);
    }
  }

  /** The responses so far have left the gateway's memory. */
  release(): void {
    this.#frames.release();
  }

  close(reason = 'the connection was closed'): void {
    if (this.#failure) return;
    this.#failure = new KafkaError(`${formatAddress(this.address)}: ${reason}`);
    this.#frames.close();
    for (const { reject } of this.#pending.splice(0)) reject(this.#failure);
    this.#onClosed(this.#failure);
  }

  async #logIn(): Promise<void> {
    if (!this.access.sasl) return;
    this.#renewLoginAt = Number.POSITIVE_INFINITY;
    const startedAt = performance.now();
    const lifetimeMs = await logIn(this.access.sasl, <Name extends ApiName>(request: Request<Name>) =>
      this.send(request),
    );
    if (lifetimeMs > 0) this.#renewLoginAt = startedAt + lifetimeMs * RENEW_AT_SHARE;
  }

  async #readResponses(): Promise<void> {
    for (let frame = await this.#frames.read(); frame; frame = await this.#frames.read()) {
      const [pending] = this.#pending;
      const parsed = pending?.request.parseResponse(frame);
      if (!parsed || parsed.correlationId !== pending?.correlationId)
        throw new Error('the broker answered out of turn');
      this.#pending.shift()?.resolve(parsed.response);
    }
  }
}
