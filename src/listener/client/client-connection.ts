/**
 * This folder is the client's side of a connection. `ClientConnection` reads frames from the socket and writes the
 * responses in order. It hands each request to a `Conversation`, which answers ApiVersions (`versions.ts`) and logins
 * (`authenticator.ts`) and sends everything else through the stages. Before all that, `server-name.ts` and
 * `tls-handshake.ts` deal with TLS.
 */
import type { Socket } from 'node:net';
import type { Generation } from '../../config/sync/live-config.ts';
import { KafkaError } from '../../kafka/error-codes.ts';
import type { FrameBudget } from '../../kafka/network/frame-budget.ts';
import { FrameError, FrameSocket } from '../../kafka/network/frame-socket.ts';
import type { ApiName } from '../../kafka/protocol/api.ts';
import { Request } from '../../kafka/protocol/message.ts';
import { MalformedError, TooManyItemsError } from '../../kafka/reader.ts';
import { Writer } from '../../kafka/writer.ts';
import { framesOf, messageOf } from '../../telemetry/log.ts';
import { pauseIfDue } from '../../work/turns.ts';
import type { ListenerServices } from '../services.ts';
import type { ConnectionInfo } from '../session.ts';
import { LoginError } from './authenticator.ts';
import { Conversation } from './conversation.ts';
import { checkLength, checkRequestHead } from './frame-check.ts';

const FRAME_LIMIT_BEFORE_LOGIN = { maxBytes: 64 * 1024, source: 'before a login' };
/** An idle connection is closed after this long, which is also Kafka's default. */
const IDLE_MS = 10 * 60_000;
const MAX_WRITES_IN_FLIGHT = 8;
const FRAMES_PER_CLOCK_READING = 32;
/** At a shutdown, the time for a client to take its last answers and hang up. */
const GOODBYE_MS = 1000;

type CloseCause = 'client' | 'idle' | 'shutdown' | 'config' | 'login' | 'protocol' | 'kafka' | 'internal';

/**
 * One client's socket. Like a broker, the connection takes one request at a time and answers in order. Only Produce
 * requests overlap: the next request starts as soon as a Produce has left for the broker.
 */
export class ClientConnection {
  readonly #frames: FrameSocket;
  readonly #conversation: Conversation;
  readonly #labels: { listener: string };
  readonly #remote: string | undefined;
  readonly #timers: NodeJS.Timeout[] = [];
  /** Settles when every request so far has its reply. */
  #replied: Promise<void> = Promise.resolve();
  /** Settles when every request except the newest has its reply. */
  #repliedBefore: Promise<void> = Promise.resolve();
  readonly #inFlight: Promise<void>[] = [];
  #onProduceSent = (): void => {};
  #currentApi: ApiName | undefined;
  #frameCount = 0;
  #isDraining = false;
  #isEnding = false;
  #isClosed = false;

  constructor(
    socket: Socket,
    connectionInfo: ConnectionInfo,
    budgets: { readonly requests: FrameBudget; readonly responses: FrameBudget },
    private readonly services: ListenerServices,
    private readonly onClosed: () => void,
  ) {
    const { LOGIN_TIMEOUT_MS, REQUEST_TIMEOUT_MS } = services.settings;
    this.#labels = { listener: connectionInfo.listener.name };
    this.#remote = connectionInfo.remoteAddress;
    this.#conversation = new Conversation(connectionInfo, services, {
      onProduceSent: () => this.#onProduceSent(),
      // If no request is under way, this is only a broker closing an idle connection.
      onUpstreamClosed: () => this.#endAfterReplies('idle'),
    });
    this.#frames = new FrameSocket(socket, {
      budget: budgets.requests,
      areOthersWaiting: () => budgets.responses.hasWaiters,
      timeoutMs: REQUEST_TIMEOUT_MS,
      inspect: (length, head) => this.#inspect(length, head),
    });

    const { authenticator } = this.#conversation;
    this.#after(LOGIN_TIMEOUT_MS, () => {
      if (!authenticator.isTrusted)
        this.#close('login', `it did not log in within ${LOGIN_TIMEOUT_MS} ms (LOGIN_TIMEOUT_MS)`);
    });
    // Requests that the client sent before it left are still passed on. The timer closes the connection if the broker
    // never answers them.
    socket.once('end', () => this.#after(REQUEST_TIMEOUT_MS, () => this.#close('client')));
    socket.once('error', () => this.#after(REQUEST_TIMEOUT_MS, () => this.#close('client')));
    socket.setTimeout(IDLE_MS).on('timeout', () => this.#currentApi === 'JoinGroup' || this.#close('idle'));

    services.metrics.listener.connections.inc(this.#labels);
    this.#serve().catch((error) => this.#fail(error));
  }

  follow(generation: Generation): void {
    const obstacle = this.#conversation.follow(generation);
    if (obstacle) this.#close('config', obstacle);
  }

  /**
   * For a shutdown: serves the requests that have already arrived, and then closes. It stops early at a Fetch or a
   * JoinGroup, which could wait for a long time.
   */
  drain(): void {
    this.#isDraining = true;
    this.#frames.stopReceiving();
    if (isLongWait(this.#currentApi)) this.#endAfterReplies('shutdown', this.#repliedBefore);
  }

  #inspect(length: number, head: Buffer): void {
    const { authenticator } = this.#conversation;
    checkLength(
      length,
      head,
      authenticator.isTrusted
        ? { maxBytes: this.services.settings.MAX_FRAME_BYTES, source: 'MAX_FRAME_BYTES' }
        : FRAME_LIMIT_BEFORE_LOGIN,
    );
    if (!authenticator.expectsBareToken) checkRequestHead(length, head);
  }

  async #serve(): Promise<void> {
    for (let frame = await this.#frames.read(); frame; frame = await this.#frames.read()) {
      // Requests that the gateway answers by itself never wait for anything, and thousands can arrive at once.
      if (++this.#frameCount % FRAMES_PER_CLOCK_READING === 0) await pauseIfDue();
      if (this.#isEnding) break;
      this.#countBytes('received', frame.length + 4);
      if (this.#conversation.authenticator.expectsBareToken) await this.#takeBareToken(frame);
      else await this.#takeRequest(frame);
    }
    this.#endAfterReplies(this.#isDraining ? 'shutdown' : 'client');
  }

  /** Starts to answer one request. Resolves when the next request may start. */
  async #takeRequest(frame: Buffer): Promise<void> {
    const { request, correlationId } = Request.parse(frame);
    const { api, expectsResponse } = request;
    if (this.#isDraining && isLongWait(api)) return this.#endAfterReplies('shutdown');
    this.services.metrics.listener.requests.add([this.#labels.listener, api], 1);
    this.#currentApi = api;
    let letNextStart = (): void => {};
    const mayGoOn = new Promise<void>((resolve) => {
      letNextStart = resolve;
    });
    this.#onProduceSent = letNextStart;

    const answering = this.#conversation.answer(request);
    // `reply` handles a failure once the earlier replies are out. Until then, the rejection must not count as
    // unhandled.
    answering.catch(() => {});
    const reply = async (): Promise<void> => {
      try {
        await this.#repliedBefore;
        const response = await answering;
        const encoding = response.encodeInSlices();
        if (encoding) await encoding;
        const writing = expectsResponse ? this.#write(response.toFrame(correlationId)) : undefined;
        if (writing) await writing;
        this.#frames.release(frame);
        this.#conversation.release();
      } catch (error) {
        if (error instanceof LoginError && error.response)
          await this.#write(error.response.toFrame(correlationId))?.catch(() => {});
        this.#fail(error);
      }
      letNextStart();
    };
    this.#repliedBefore = this.#replied;
    const replied = reply();
    this.#replied = replied;

    await mayGoOn;
    if (this.#inFlight.push(replied) === MAX_WRITES_IN_FLIGHT) await this.#inFlight.shift();
    this.#currentApi = undefined;
  }

  async #takeBareToken(token: Buffer): Promise<void> {
    const reply = await this.#conversation.authenticator.takeToken(token);
    await this.#write([new Writer(Buffer.allocUnsafe(4)).int32(reply.length).buffer, reply]);
    this.#frames.release(token);
  }

  #write(pieces: readonly Buffer[]): Promise<void> | undefined {
    const bytes = pieces.reduce((sum, { length }) => sum + length, 0);
    this.#countBytes('sent', bytes);
    return this.#frames.write(pieces);
  }

  #countBytes(direction: 'received' | 'sent', bytes: number): void {
    this.services.metrics.listener.bytes.add([this.#labels.listener, direction], bytes);
  }

  #after(delayMs: number, task: () => void): void {
    if (!this.#isClosed) this.#timers.push(setTimeout(task, delayMs));
  }

  #endAfterReplies(cause: CloseCause, replied = this.#replied): void {
    this.#isEnding = true;
    void replied.then(async () => {
      if (cause === 'shutdown') await this.#frames.finish(GOODBYE_MS);
      this.#close(cause);
    });
  }

  #fail(error: unknown): void {
    if (error instanceof LoginError) this.#close('login', error.message);
    else if (error instanceof FrameError || error instanceof TooManyItemsError)
      this.#close('protocol', error.message);
    else if (error instanceof MalformedError)
      this.#close('protocol', `it looks like garbage: ${error.message}`);
    else if (error instanceof KafkaError) this.#close('kafka', messageOf(error));
    else this.#close('internal', framesOf(error).join('\n'));
  }

  /**
   * Closes the connection. A failed login goes to the audit trail. Any other close is logged only if it has a `reason`.
   */
  #close(cause: CloseCause, reason?: string): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.#isEnding = true;
    for (const timer of this.#timers) clearTimeout(timer);
    this.#frames.close();
    this.#conversation.close();

    const { log, metrics, audit } = this.services;
    const principal = this.#conversation.authenticator.login?.name;
    if (cause === 'login')
      audit.record({
        type: 'loginFailed',
        door: 'listener',
        ...this.#labels,
        client: this.#remote,
        principal,
        reason,
      });
    metrics.listener.connections.dec(this.#labels);
    metrics.listener.closed.inc({ ...this.#labels, reason: cause });
    if (reason && cause !== 'login')
      log.warn({ ...this.#labels, client: this.#remote, reason }, `closed a connection (${cause})`);
    this.onClosed();
  }
}

function isLongWait(api: ApiName | undefined): boolean {
  return api === 'Fetch' || api === 'JoinGroup';
}
