import { type Address, type ClusterAccess, formatAddress } from '../../kafka/cluster-access.ts';
import { ErrorCode, KafkaError } from '../../kafka/error-codes.ts';
import { BrokerLogin } from '../../kafka/login/broker-login.ts';
import { connectToBroker, HUNG_UP } from '../../kafka/network/broker-socket.ts';
import type { FrameBudget } from '../../kafka/network/frame-budget.ts';
import { FrameSocket } from '../../kafka/network/frame-socket.ts';
import { Throttle } from '../../kafka/network/throttle.ts';
import type { ApiName, ResponseBody } from '../../kafka/protocol/api.ts';
import { OWN_CLIENT_ID, Request, type Response } from '../../kafka/protocol/message.ts';
import { refuse } from '../../kafka/protocol/refusal.ts';
import { OfferedVersions, UnsupportedApiError } from '../../kafka/protocol/versions.ts';
import { messageOf } from '../../telemetry/log.ts';

/** The same as Kafka's limit on a request. A fetch is capped far below this size, but metadata can be large. */
const MAX_RESPONSE_BYTES = 100 * 1024 * 1024;
const OWN_EXCHANGE_TIMEOUT_MS = 5000;
/** The versions of ApiVersions to try: 3 is the first that lists features, and 0 is spoken by every broker. */
const API_VERSIONS_VERSIONS = [3, 0];
const SOFTWARE = { clientSoftwareName: 'eventproxy', clientSoftwareVersion: '1' };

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

/** One client's connection to one broker. The first failure closes the connection. */
export class Upstream {
  /** Resolves when the connection has closed, with the reason. */
  readonly closed: Promise<KafkaError>;
  readonly #frames: FrameSocket;
  readonly #connected: Promise<void>;
  readonly #pending: Pending[] = [];
  #onClosed = (_reason: KafkaError): void => {};
  #failure: KafkaError | undefined;
  #correlationId = 0;
  readonly #login: BrokerLogin;
  readonly #throttle = new Throttle();
  #offered = new OfferedVersions([]);
  /** The API versions that the broker speaks. They are known once the connection is open. */
  versions!: ResponseBody<'ApiVersions'>;

  /** Resolves when the connection is open and logged in. */
  static async open(address: Address, access: ClusterAccess, limits: UpstreamLimits): Promise<Upstream> {
    const upstream = new Upstream(address, access, limits);
    await upstream.inTime(async () => {
      await Promise.race([upstream.#connected, upstream.closed.then((reason) => Promise.reject(reason))]);
      await upstream.#askForVersions();
    });
    await upstream.#whenLoggedIn();
    return upstream;
  }

  private constructor(
    private readonly address: Address,
    access: ClusterAccess,
    limits: UpstreamLimits,
  ) {
    this.#login = new BrokerLogin(access.sasl, (request) => this.inTime(() => this.#sendOwn(request)));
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
   * Sends a request, and calls `onWritten` once the request has been written. The next request must not be sent before
   * then. A broker does not answer a Produce with acks=0, so such a request resolves with an empty response.
   */
  send<Name extends ApiName>(request: Request<Name>, onWritten?: () => void): Promise<Response<Name>> {
    const sendNow = (): Promise<Response<Name>> =>
      request.clientId === OWN_CLIENT_ID
        ? this.#sendOwn(request, onWritten)
        : this.#write(request, onWritten);
    return this.#whenLoggedIn()?.then(sendNow) ?? sendNow();
  }

  /**
   * Sends a request that the gateway made itself, in a version that the broker speaks. A client has already chosen its
   * versions from the broker's, but the gateway's own requests may be too new.
   */
  async #sendOwn<Name extends ApiName>(
    request: Request<Name>,
    onWritten?: () => void,
  ): Promise<Response<Name>> {
    const adapted = this.#offered.adapt(request);
    if (adapted === request) return this.#write(request, onWritten);
    if (adapted) return (await this.#write(adapted, onWritten)).inVersion(request.version);
    return refuse(request, {
      code: ErrorCode.UNSUPPORTED_VERSION,
      message: new UnsupportedApiError(request.api).message,
    });
  }

  #write<Name extends ApiName>(request: Request<Name>, onWritten?: () => void): Promise<Response<Name>> {
    if (this.#failure) return Promise.reject(this.#failure);
    this.#correlationId = (this.#correlationId + 1) & 0x7fffffff;
    const correlationId = this.#correlationId;
    const frame = request.toFrame(correlationId);
    const response = (
      request.expectsResponse
        ? new Promise<Response>((resolve, reject) =>
            this.#pending.push({ request, correlationId, resolve, reject }),
          )
        : Promise.resolve((request as Request).answer({}))
    ) as Promise<Response<Name>>;
    const written = this.#frames.write(frame)?.catch((error) => this.close(messageOf(error)));
    if (written) return Promise.all([response, written.then(onWritten)]).then(([answer]) => answer);
    onWritten?.();
    return response;
  }

  /**
   * Puts a time limit on one of the gateway's own exchanges, which no client is timing. If the task fails or takes too
   * long, the connection is closed.
   */
  async inTime<Result>(task: () => Promise<Result>, patienceMs = OWN_EXCHANGE_TIMEOUT_MS): Promise<Result> {
    const cancelLimit = this.#throttle.limit(patienceMs, () =>
      this.close(`no answer within ${patienceMs} ms`),
    );
    try {
      return await task();
    } catch (error) {
      this.close(messageOf(error));
      throw this.#failure;
    } finally {
      cancelLimit();
    }
  }

  /** Gives back the memory budget that the responses so far held. */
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

  #whenLoggedIn(): Promise<void> | undefined {
    return this.#login.whenValid()?.catch((error) => {
      this.close(messageOf(error));
      throw this.#failure;
    });
  }

  async #askForVersions(): Promise<void> {
    for (const version of API_VERSIONS_VERSIONS) {
      const response = await this.#write(new Request('ApiVersions', version, SOFTWARE));
      // A refusal comes in version 0, so nothing but its error code can be read.
      if (response.encodeBody()[0]?.readInt16BE() !== ErrorCode.NONE) continue;
      this.versions = response.body;
      this.#offered = new OfferedVersions(this.versions.apiKeys);
      return;
    }
    throw new Error('the broker does not say which versions it speaks');
  }

  async #readResponses(): Promise<void> {
    for (let frame = await this.#frames.read(); frame; frame = await this.#frames.read()) {
      const [pending] = this.#pending;
      const parsed = pending?.request.parseResponse(frame);
      if (!parsed || parsed.correlationId !== pending?.correlationId)
        throw new Error('the broker answered out of turn');
      const { response } = parsed;
      if ((response.api === 'Produce' && !response.isPlainAcknowledgement) || response.api === 'Fetch') {
        const { throttleTimeMs } = (response as Response<'Produce' | 'Fetch'>).body;
        if (throttleTimeMs > 0) this.#throttle.begin(throttleTimeMs);
      }
      this.#pending.shift()?.resolve(response);
    }
  }
}
