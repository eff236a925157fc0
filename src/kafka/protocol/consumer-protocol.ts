/** The topic names inside the classic group protocol's subscriptions and assignments. */
import { MalformedError, Reader } from '../reader.ts';
import { MessageWriter } from './message-writer.ts';

export const CONSUMER_PROTOCOL = 'consumer';
const MAX_STRING_BYTES = 32_767;

type Rename = (topic: string) => string;

/** Copies a blob, up to where its names end. What follows differs between clients, and stays as it is. */
class Copier {
  readonly reader: Reader;
  readonly #writer = new MessageWriter();

  private constructor(
    blob: Buffer,
    private readonly rename: Rename,
  ) {
    this.reader = new Reader(blob);
  }

  /** One that is not what it should be is left alone: it is only the group's own members who read it. */
  static run(blob: Buffer, rename: Rename, copy: (copier: Copier, version: number) => void): Buffer {
    try {
      const copier = new Copier(blob, rename);
      copy(copier, copier.bytes(2).readInt16BE());
      copier.bytes(copier.reader.remaining);
      return Buffer.concat(copier.#writer.finish());
    } catch (error) {
      if (error instanceof MalformedError) return blob;
      throw error;
    }
  }

  bytes(length: number): Buffer {
    const bytes = this.reader.raw(length);
    this.#writer.raw(bytes);
    return bytes;
  }

  /** Of an array or of bytes, where null counts as none. */
  count(): number {
    return Math.max(0, this.bytes(4).readInt32BE());
  }

  topics(withPartitions: boolean): void {
    for (let left = this.count(); left > 0; left--) {
      // Byte for byte, since it may turn out to be no name at all.
      const name = Buffer.from(
        this.rename(this.reader.raw(this.reader.int16()).toString('latin1')),
        'latin1',
      );
      if (name.length > MAX_STRING_BYTES) throw new MalformedError('a name is too long');
      this.#writer.room(2).int16(name.length);
      this.#writer.raw(name);
      if (withPartitions) this.bytes(4 * this.count());
    }
  }
}

export function renameInSubscription(blob: Buffer, rename: Rename): Buffer {
  return Copier.run(blob, rename, (copier, version) => {
    copier.topics(false);
    copier.bytes(copier.count());
    // kafkajs states a version that has owned partitions, and gives none.
    if (version >= 1 && copier.reader.remaining > 0) copier.topics(true);
  });
}

export function renameInAssignment(blob: Buffer, rename: Rename): Buffer {
  return Copier.run(blob, rename, (copier) => copier.topics(true));
}
