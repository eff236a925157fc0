import pLimit, { type LimitFunction } from 'p-limit';
import type { Changes, CompactedTopic, Entries } from '../../../../kafka/compacted-topic.ts';
import { groupBy } from '../../../../work/group-by.ts';
import { inSlices, mapInSlices, type Steps } from '../../../../work/steps.ts';
import {
  type Commit,
  type CommitKey,
  commitKeysIn,
  keyOfCommit,
  readCommit,
  toCommitRecord,
  unreadable,
} from './offset-records.ts';

/** One request's commits. `before` has the values that their keys held before the broker confirmed the group member. */
interface Pending {
  readonly commits: readonly Commit[];
  readonly before: ReadonlyMap<string, Buffer | undefined>;
  isOvertaken: boolean;
}

interface Queue {
  readonly inTurn: LimitFunction;
  waiting: Pending[];
  /** The next write, which will store everything in `waiting`. */
  next?: Promise<void>;
}

/** Stores commits. Stores none and returns false if one of their partitions has had another commit since `prepare`. */
export type StoreCommits = (commits: readonly Commit[]) => Promise<boolean>;

/** What groups have committed in one cluster's logical topics. Each group is a scope of its own, so groups do not wait for each other. */
export class GroupCommits {
  readonly #queues = new Map<string, Queue>();

  constructor(private readonly topic: CompactedTopic) {}

  /**
   * Returns a group's commits. Throws a KafkaError if a wanted commit cannot be read, since to report no commit would
   * reset the group's position.
   */
  async of(group: string, isWanted: (key: CommitKey) => boolean): Promise<Commit[]> {
    const entries = await this.topic.catchUp();
    // The entries change in place, so a commit can be deleted between two slices.
    const commits = await mapInSlices(commitKeysIn(entries, group).filter(isWanted), (key) =>
      entries.has(keyOfCommit(key)) ? (readCommit(entries, key) ?? unreadable(keyOfCommit(key))) : undefined,
    );
    return commits.filter((commit) => commit !== undefined);
  }

  /**
   * Notes the present commits, and returns the function that stores new ones. Call this before the broker is asked
   * whether the client is still a member. An instance that stalls after the broker's answer then cannot overwrite what
   * the partition's next owner has committed.
   */
  async prepare(group: string, keys: readonly CommitKey[]): Promise<StoreCommits> {
    const entries = await this.topic.catchUp();
    const before = new Map(keys.map(keyOfCommit).map((key) => [key, entries.get(key)]));
    return async (commits) => {
      const pending = { commits, before, isOvertaken: false };
      await this.#enqueue(group, pending);
      return !pending.isOvertaken;
    };
  }

  async forget(isGone: (key: CommitKey) => boolean): Promise<void> {
    const groups = groupBy(commitKeysIn(await this.topic.catchUp()).filter(isGone), ({ group }) => group);
    for (const group of groups.keys())
      await this.topic.update(
        (entries) =>
          new Map(
            commitKeysIn(entries, group)
              .filter(isGone)
              .map((key) => [keyOfCommit(key), null]),
          ),
        { scope: group, isCaughtUp: true },
      );
  }

  /**
   * All commits of a group that arrive during one write share the next write. Otherwise the group's members would race
   * each other.
   */
  #enqueue(group: string, pending: Pending): Promise<void> {
    const queue = this.#queues.get(group) ?? { inTurn: pLimit(1), waiting: [] };
    this.#queues.set(group, queue);
    queue.waiting.push(pending);
    queue.next ??= queue.inTurn(async () => {
      const all = queue.waiting;
      [queue.waiting, queue.next] = [[], undefined];
      try {
        await this.topic.update((entries) => inSlices(changesOf(all, entries)), {
          scope: group,
          isCaughtUp: true,
        });
      } finally {
        if (!queue.next) this.#queues.delete(group);
      }
    });
    return queue.next;
  }
}

/** Leaves out the commits that are stored already, since clients commit all of their partitions every few seconds. */
function* changesOf(all: readonly Pending[], entries: Entries): Steps<Changes> {
  const changes = new Map<string, Buffer>();
  for (const pending of all) {
    const fresh = new Map<string, Buffer>();
    pending.isOvertaken = false;
    for (const commit of pending.commits) {
      if (!isStored(commit, entries)) {
        const key = keyOfCommit(commit);
        pending.isOvertaken ||=
          changes.has(key) || String(entries.get(key)) !== String(pending.before.get(key));
        fresh.set(key, toCommitRecord(commit));
      }
      yield;
    }
    if (!pending.isOvertaken) for (const [key, record] of fresh) changes.set(key, record);
  }
  return changes;
}

function isStored(commit: Commit, entries: Entries): boolean {
  const stored = readCommit(entries, commit);
  return (
    stored?.offset === commit.offset &&
    stored.metadata === commit.metadata &&
    stored.physicalId === commit.physicalId
  );
}
