import type { StoredRecord } from '../../kafka/records/record.ts';
import type { LedgerEntry } from './ledger-entry.ts';
import { includesOffset } from './offsets.ts';

const OFFSETS_PER_PAGE = 4096;

export interface EarlierOutcome {
  /** True if the record reached every topic that an earlier replay meant it for. */
  readonly isDone: boolean;
  readonly storedIn: readonly string[];
}

const NEVER_REPLAYED: EarlierOutcome = { isDone: false, storedIn: [] };

/**
 * Tells what earlier replays did with each record of one partition. The ledger's entries are indexed by pages of
 * offsets, so the memory that this takes does not grow with each record.
 */
export class EarlierReplays {
  readonly #pages = new Map<number, Set<LedgerEntry>>();

  constructor(entries: Iterable<LedgerEntry>) {
    for (const entry of entries) {
      for (const [first, last] of entry.stored?.flatMap(([, ranges]) => ranges) ?? []) {
        for (let page = pageOf(first); page <= pageOf(last); page++)
          this.#pages.set(page, (this.#pages.get(page) ?? new Set()).add(entry));
      }
    }
  }

  outcomeOf({ offset, timestamp }: StoredRecord): EarlierOutcome {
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

function topicsWith(offset: number, packed: LedgerEntry['planned']): string[] {
  return packed.filter(([, ranges]) => includesOffset(ranges, offset)).map(([topic]) => topic);
}
