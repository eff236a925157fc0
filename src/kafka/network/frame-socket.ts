/**
 * `network/` moves bytes between sockets and the protocol code. Kafka sends each message as a frame: a four-byte
 * length, and then that many bytes. This file reads and writes frames, within the memory limit of `frame-budget.ts`.
 * `broker-socket.ts` opens sockets to brokers, and `throttle.ts` tracks the pauses that a broker's quota imposes.
 */
import { once } from 'node:events';
import type { Socket } from 'node:net';
import { addChunk } from './chunks.ts';
import type { FrameBudget } from './frame-budget.ts';

const LENGTH_BYTES = 4;
/** The size of a frame's head, which in a request holds the length, the API key and the version. */
const HEAD_BYTES = 8;
/**
 * This much is read without asking the budget, so that small frames are served even while large frames fill the
 * budget.
 */
const READ_AHEAD_BYTES = 64 * 1024;
/** How often a blocked write asks `areOthersWaiting`. */
const IN_THE_WAY_MS = 2000;

/** The peer broke the protocol or a limit. The error's message quotes nothing that the peer sent. */
export class FrameError extends Error {}

export interface FrameOptions {
  readonly budget: FrameBudget;
  /**
   * Sockets whose frames are released together must not wait for each other's memory, and so pass the same object
   * here.
   */
  readonly party?: object;
  /**
   * The time limit for a frame to arrive whole once it has begun, and for the peer to accept a frame that is written.
   */
  readonly timeoutMs: number;
  /**
   * Whether other connections are waiting for the memory that an unsent frame holds. If so, the peer gets less time
   * to accept the frame.
   */
  areOthersWaiting?(): boolean;
  /** Is called with each frame's length and first bytes before more is read. It throws to refuse the frame. */
  inspect(length: number, head: Buffer): void;
}

interface Waiter {
  resolve(frame: Buffer | undefined): void;
  reject(error: unknown): void;
}

/** A socket that carries length-prefixed frames, with back-pressure both ways. */
export class FrameSocket {
  #chunks: Buffer[] = [];
  #buffered = 0;
  /** Bytes that count against the budget: those buffered, and the frames not yet released. */
  #held = 0;
  /** The length of the first buffered frame, once that frame's head has been inspected. */
  #frameLength: number | undefined;
  #hasEnded = false;
  #waiter: Waiter | undefined;
  /** When the frame that is being waited for began to arrive. */
  #begunAt: number | undefined;
  /** One timer serves many frames, since setting a timer for each would cost as much as reading the frame's head. */
  #timer: NodeJS.Timeout | undefined;

  constructor(
    readonly socket: Socket,
    private readonly options: FrameOptions,
  ) {
    const onEnd = (): void => {
      this.#hasEnded = true;
      this.#pump();
    };
    socket.setNoDelay(true).on('end', onEnd).on('close', onEnd).on('error', onEnd);
    socket.on('data', (chunk: Buffer) => {
      addChunk(this.#chunks, chunk);
      this.#buffered += chunk.length;
      this.#held += chunk.length;
      options.budget.take(chunk.length);
      this.#pump();
    });
  }

  /**
   * Returns the next frame, without its length prefix. Returns undefined once the peer has hung up and every whole
   * frame has been read.
   */
  read(): Promise<Buffer | undefined> {
    return new Promise((resolve, reject) => {
      this.#waiter = { resolve, reject };
      this.#pump();
    });
  }

  /** Gives a frame's memory back to the budget. Without an argument, releases every frame that has been read. */
  release(frame?: Buffer): void {
    const delivered = this.#held - this.#buffered;
    const bytes = frame ? Math.min(frame.length + LENGTH_BYTES, delivered) : delivered;
    this.#held -= bytes;
    this.options.budget.giveBack(this, bytes, this.options.party);
    if (this.#waiter) this.#pump();
  }

  /** Resolves when the socket can take more, or has closed. */
  write(pieces: readonly Buffer[]): Promise<void> | undefined {
    const { timeoutMs } = this.options;
    const { socket } = this;
    if (!socket.writable) return undefined;
    socket.cork();
    for (const piece of pieces) socket.write(piece);
    socket.uncork();
    if (!socket.writableNeedDrain || socket.writableLength === 0) return undefined;

    return new Promise((resolve, reject) => {
      const stepMs = Math.min(timeoutMs, IN_THE_WAY_MS);
      let waitedMs = 0;
      const timer = setInterval(() => {
        waitedMs += stepMs;
        if (waitedMs < timeoutMs && !this.options.areOthersWaiting?.()) return;
        clearInterval(timer);
        reject(new FrameError(`it did not take a frame within ${waitedMs} ms`));
        socket.destroy();
      }, stepMs);
      const done = (): void => {
        clearInterval(timer);
        socket.off('drain', done).off('close', done);
        resolve();
      };
      socket.on('drain', done).on('close', done);
    });
  }

  /** Throws away whatever arrives from now on. `read` gives the whole frames that have arrived, and then ends. */
  stopReceiving(): void {
    this.socket.removeAllListeners('data');
    this.#hasEnded = true;
    this.#pump();
  }

  /**
   * Tells the peer that nothing more will come, and resolves when the peer has hung up too, or after `patienceMs`. A
   * socket that is closed while the peer still sends is reset, which can destroy answers that are on their way.
   */
  async finish(patienceMs: number): Promise<void> {
    const { socket } = this;
    this.stopReceiving();
    if (socket.destroyed) return;
    socket.resume().end();
    await once(socket, 'close', { signal: AbortSignal.timeout(patienceMs) }).catch(() => {});
  }

  /** Closes the socket and drops unread data. Data that was written is still sent, if the peer accepts it in time. */
  close(): void {
    const { socket } = this;
    socket.removeAllListeners('data').resume();
    if (socket.writableLength === 0) socket.destroy();
    else socket.setTimeout(this.options.timeoutMs, () => socket.destroy()).end(() => socket.destroy());
    clearTimeout(this.#timer);
    this.#chunks = [];
    this.#buffered = 0;
    this.#frameLength = undefined;
    this.#hasEnded = true;
    this.release();
    this.#pump();
  }

  /** Hands a complete frame to the waiting `read`, and then pauses or resumes the socket as the budget allows. */
  readonly #pump = (): void => {
    const waiter = this.#waiter;
    try {
      const frame = waiter && this.#takeFrame();
      if (waiter && (frame || this.#hasEnded)) this.#takeWaiter().resolve(frame);
      else if (waiter && this.#buffered > 0) {
        this.#begunAt ??= performance.now();
        this.#timer ??= setTimeout(this.#onTimer, this.options.timeoutMs).unref();
      }
    } catch (error) {
      this.#takeWaiter().reject(error);
    }
    const wantsMore =
      this.#hasEnded ||
      this.#buffered < READ_AHEAD_BYTES ||
      (this.#waiter && this.options.budget.mayRead(this, this.#pump, this.options.party));
    if (wantsMore) this.socket.resume();
    else this.socket.pause();
  };

  readonly #onTimer = (): void => {
    const { timeoutMs } = this.options;
    this.#timer = undefined;
    if (this.#begunAt === undefined) return;
    const leftMs = this.#begunAt + timeoutMs - performance.now();
    if (leftMs > 0) this.#timer = setTimeout(this.#onTimer, leftMs).unref();
    else this.#takeWaiter().reject(new FrameError(`a frame did not arrive whole within ${timeoutMs} ms`));
  };

  #takeWaiter(): Waiter {
    const waiter = this.#waiter as Waiter;
    this.#waiter = undefined;
    this.#begunAt = undefined;
    return waiter;
  }

  #takeFrame(): Buffer | undefined {
    if (this.#frameLength === undefined) {
      if (this.#buffered < LENGTH_BYTES) return undefined;
      const head = this.#front(Math.min(this.#buffered, HEAD_BYTES));
      const length = head.readInt32BE();
      this.options.inspect(length, head);
      if (head.length < Math.min(HEAD_BYTES, LENGTH_BYTES + length)) return undefined;
      this.#frameLength = length;
    }
    const size = LENGTH_BYTES + this.#frameLength;
    if (this.#buffered < size) return undefined;

    const frame = this.#front(size).subarray(LENGTH_BYTES);
    const first = this.#chunks[0] as Buffer;
    if (first.length > size) this.#chunks[0] = first.subarray(size);
    else this.#chunks.shift();
    this.#buffered -= size;
    this.#frameLength = undefined;
    return frame;
  }

  /**
   * Returns the first `size` buffered bytes as one Buffer. Only those bytes are copied, and only if they span several
   * chunks.
   */
  #front(size: number): Buffer {
    const chunks = this.#chunks;
    if ((chunks[0] as Buffer).length < size) {
      let count = 0;
      let total = 0;
      while (total < size) total += (chunks[count++] as Buffer).length;
      const last = chunks[count - 1] as Buffer;
      const rest = total > size ? [last.subarray(last.length - (total - size))] : [];
      this.#chunks = [Buffer.concat(chunks.slice(0, count), size), ...rest, ...chunks.slice(count)];
    }
    return (this.#chunks[0] as Buffer).subarray(0, size);
  }
}
