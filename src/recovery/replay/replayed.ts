import type { StoredRecord } from '../../kafka/records/record.ts';
import type { Entry } from './ledger-entry.ts';
import { includesOffset } from './offsets.ts';

const OFFSETS_PER_PAGE = 4096;

export interface Past {
  /** It reached every topic that it was once meant for. */
  readonly isDone: boolean;
  readonly storedIn: readonly string[];
}

const NEVER_REPLAYED: Past = { isDone: false, storedIn: [] };

/** What earlier replays did with each record of one partition. Its size follows the ranges, not the records. */
export class Replayed {
  readonly #pages = new Map<number, Set<Entry>>();

  constructor(entries: Iterable<Entry>) {
    for (const entry of entries) {
      for (const [first, last] of entry.stored?.flatMap(([, ranges]) => ranges) ?? []) {
        for (let page = pageOf(first); page <= pageOf(last); page++)
          this.#pages.set(page, (this.#pages.get(page) ?? new Set()).add(entry));
      }
    }
  }

  of({ offset, timestamp }: StoredRecord): Past {
    const onPage = this.#pages.get(pageOf(offset));
    if (!onPage) return NEVER_REPLAYED;
    const entries = [...onPage].filter((entry) => timestamp <= entry.newestTimestamp);
    const storedIn = entries.flatMap(({ stored = [] }) => topicsWith(offset, stored));
    const isDone = entries.some(({ planned }) => {
      const topics = topicsWith(offset, planned);
      return topics.length > 0 && topics.every((topic) => storedIn.includes(topic));
    });
    return { isDone, storedIn };
  }
}

function pageOf(offset: number): number {
  return Math.floor(offset / OFFSETS_PER_PAGE);
}

function topicsWith(offset: number, packed: Entry['planned']): string[] {
  return packed.filter(([, ranges]) => includesOffset(ranges, offset)).map(([topic]) => topic);
}
