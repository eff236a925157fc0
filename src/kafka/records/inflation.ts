/**
 * Decompresses ("inflates") record batches. A few kilobytes can become megabytes, so the batches that are open at one
 * time share a memory limit, the `InflationRoom`.
 */
import { messageOf } from '../../telemetry/log.ts';
import type { Codec } from '../compression/codecs.ts';
import { MalformedError } from '../reader.ts';

const ROOM_BYTES = 32 * 1024 * 1024;
/** A batch that inflates to at most this size never waits for room, so large batches cannot hold up ordinary ones. */
const SMALL_BYTES = 256 * 1024;

export class BatchTooLargeError extends Error {}

/** The codecs and limits with which batches are decompressed. */
export interface Inflation {
  /** The codecs, indexed by the id that a batch's attributes give. */
  readonly codecs: readonly (Codec | undefined)[];
  readonly maxBytes: number;
  /**
   * A room to use in place of the shared one. Work that keeps a batch open while it waits for Kafka needs a separate
   * room, or it would hold up other work.
   */
  readonly room?: InflationRoom;
}

/** Counts the inflated bytes of open batches against a limit. The last batch that is let in may exceed the limit. */
export class InflationRoom {
  #used = 0;
  #waiting: (() => void)[] = [];

  get isFull(): boolean {
    return this.#used >= ROOM_BYTES;
  }

  /** Resolves when it is worth looking at `isFull` again. */
  whenFreed(): Promise<void> {
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  change(bytes: number): void {
    this.#used += bytes;
    if (!this.isFull && this.#waiting.length > 0) for (const wake of this.#waiting.splice(0)) wake();
  }
}

const SHARED_ROOM = new InflationRoom();

/** Throws a MalformedError or a BatchTooLargeError. */
export function inflate(body: Buffer, codecId: number, { codecs, maxBytes }: Inflation): Buffer {
  if (codecId === 0 || body.length === 0) return body;
  return decompress(body, codecs[codecId], maxBytes) ?? refuseAsTooLarge(maxBytes);
}

/**
 * Like `inflate`, but waits for room first, and counts the inflated bytes against the room until `task` has ended.
 */
export async function withInflated<Result>(
  body: Buffer,
  codecId: number,
  inflation: Inflation,
  task: (inflated: Buffer) => Promise<Result>,
): Promise<Result> {
  if (codecId === 0 || body.length === 0) return task(body);
  const { codecs, maxBytes, room = SHARED_ROOM } = inflation;
  const small = room.isFull && decompress(body, codecs[codecId], Math.min(SMALL_BYTES, maxBytes));
  if (small) return task(small);
  while (room.isFull) await room.whenFreed();

  let held = maxBytes;
  room.change(held);
  try {
    const offThread = codecs[codecId]?.decompressOffThread?.(body, maxBytes)?.catch(refuseAsDamaged);
    const inflated = offThread
      ? ((await offThread) ?? refuseAsTooLarge(maxBytes))
      : inflate(body, codecId, inflation);
    room.change(inflated.length - held);
    held = inflated.length;
    return await task(inflated);
  } finally {
    room.change(-held);
  }
}

function decompress(body: Buffer, codec: Codec | undefined, maxBytes: number): Buffer | undefined {
  if (!codec) throw new MalformedError('a batch has an unknown kind of compression');
  try {
    return codec.decompress(body, maxBytes);
  } catch (error) {
    return refuseAsDamaged(error);
  }
}

function refuseAsDamaged(error: unknown): never {
  throw new MalformedError(`a batch cannot be decompressed: ${messageOf(error)}`);
}

function refuseAsTooLarge(maxBytes: number): never {
  throw new BatchTooLargeError(`a batch inflates to more than ${maxBytes} bytes (MAX_INFLATED_BYTES)`);
}
