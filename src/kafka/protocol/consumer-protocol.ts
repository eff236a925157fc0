/**
 * Renames the topics inside the subscriptions and assignments of the classic consumer group protocol, which Kafka's
 * messages carry as opaque blobs.
 */
import { MalformedError, Reader } from '../reader.ts';
import { MessageWriter } from './message-writer.ts';

export const CONSUMER_PROTOCOL = 'consumer';
const MAX_STRING_BYTES = 32_767;

type Rename = (topic: string) => string;

/**
 * Copies a blob and renames the topics in it. What follows the names differs between clients, and is copied
 * unchanged.
 */
class Copier {
  readonly reader: Reader;
  readonly #writer = new MessageWriter();

  private constructor(
    blob: Buffer,
    private readonly rename: Rename,
  ) {
    this.reader = new Reader(blob);
  }

  /** A malformed blob is returned unchanged, since only the group's own members read it. */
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

  /** Copies and returns the length of an array or of a bytes field. Null counts as 0. */
  count(): number {
    return Math.max(0, this.bytes(4).readInt32BE());
  }

  topics(withPartitions: boolean): void {
    for (let left = this.count(); left > 0; left--) {
      // latin1 keeps every byte as it is, which matters because the bytes may turn out not to be a name at all.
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
    // kafkajs states a version that has a list of owned partitions, but leaves that list out.
    if (version >= 1 && copier.reader.remaining > 0) copier.topics(true);
  });
}

export function renameInAssignment(blob: Buffer, rename: Rename): Buffer {
  return Copier.run(blob, rename, (copier) => copier.topics(true));
}
