import { LRUCache } from 'lru-cache';
import pLimit from 'p-limit';
import { findProducer } from '../../access/find-producer.ts';
import { withEditedSchemas } from '../../config/snapshot/schema-files.ts';
import type { Snapshot } from '../../config/snapshot/snapshot.ts';
import { Refusal } from '../../http/refusal.ts';
import { type ConsoleServices, requireSnapshot } from './services.ts';

const KEPT_DRAFTS = 2;
const KEPT_MS = 60_000;
const MAX_WAITING = 8;

/**
 * A draft is a copy of the snapshot in which some of a producer's schemas are replaced by the editor's texts. Drafts
 * are built one at a time. The latest drafts are kept, so that typing an event into the editor rebuilds nothing.
 */
export class Drafts {
  readonly #inTurn = pLimit(1);
  readonly #recent = new LRUCache<string, { base: Snapshot; draft: Snapshot }>({
    max: KEPT_DRAFTS,
    ttl: KEPT_MS,
    ttlAutopurge: true,
  });

  constructor(private readonly services: ConsoleServices) {}

  async withEdits(producerName: string, edits: Readonly<Record<string, string>>): Promise<Snapshot> {
    const { snapshotOptions, settings } = this.services;
    for (const [file, text] of Object.entries(edits))
      if (Buffer.byteLength(text) > settings.MAX_CONFIG_FILE_BYTES)
        throw new Refusal(
          'overLimit',
          `${file} is larger than ${settings.MAX_CONFIG_FILE_BYTES} bytes (MAX_CONFIG_FILE_BYTES)`,
        );
    if (this.#inTurn.pendingCount >= MAX_WAITING)
      throw new Refusal('rateLimited', 'too many edited schemas are waiting to be compiled', {
        retryAfterSeconds: 1,
      });

    return this.#inTurn(async () => {
      const base = requireSnapshot(this.services);
      const key = JSON.stringify([producerName, edits]);
      const known = this.#recent.get(key);
      if (known?.base === base) return known.draft;
      const draft = await withEditedSchemas(
        base,
        findProducer(base.producers, producerName),
        edits,
        snapshotOptions,
      );
      this.#recent.set(key, { base, draft });
      return draft;
    });
  }
}
