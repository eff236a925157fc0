import { randomUUID } from 'node:crypto';
import { ErrorCode } from '../kafka/error-codes.ts';
import type { RequestBody } from '../kafka/protocol/api.ts';
import type { Answer } from './handlers.ts';

interface Member {
  readonly protocols: RequestBody<'JoinGroup'>['protocols'];
  /** A timer that ends the membership unless a heartbeat refreshes it. */
  readonly session: NodeJS.Timeout;
  /**
   * `answerJoin` is set while the member waits for the others to join, and `answerSync` while it waits for its
   * assignment.
   */
  answerJoin?(answer: Answer<'JoinGroup'>): void;
  answerSync?(answer: Answer<'SyncGroup'>): void;
}

/**
 * A consumer group under the classic protocol: all members join, the leader assigns partitions, and each member
 * learns its share.
 */
export class Group {
  /** The committed offsets, by topic and partition. */
  readonly offsets = new Map<string, Map<number, bigint>>();
  readonly #members = new Map<string, Member>();
  #generationId = 0;
  #isRebalancing = false;
  /** The assignments by member id. Undefined until the leader has sent them. */
  #assignments: Map<string, Buffer> | undefined;

  join({
    memberId: given,
    protocols,
    protocolType,
    sessionTimeoutMs,
  }: RequestBody<'JoinGroup'>): Promise<Answer<'JoinGroup'>> {
    const memberId = given || randomUUID();
    clearTimeout(this.#members.get(memberId)?.session);
    const session = setTimeout(
      () => (this.#members.get(memberId)?.answerJoin ? session.refresh() : this.leave(memberId)),
      sessionTimeoutMs,
    ).unref();
    return new Promise((resolve) => {
      this.#members.set(memberId, {
        protocols,
        session,
        answerJoin: (answer) => resolve({ ...answer, protocolType }),
      });
      this.#rebalance();
    });
  }

  sync({
    memberId,
    generationId,
    assignments,
    protocolType,
    protocolName,
  }: RequestBody<'SyncGroup'>): Promise<Answer<'SyncGroup'>> {
    const errorCode = this.heartbeat(memberId, generationId);
    const member = this.#members.get(memberId);
    if (errorCode || !member) return Promise.resolve({ errorCode });
    if (memberId === this.#leader)
      this.#assignments ??= new Map(assignments.map((each) => [each.memberId, each.assignment]));
    return new Promise((resolve) => {
      member.answerSync = (answer) => resolve({ ...answer, protocolType, protocolName });
      if (this.#assignments) this.#answerSyncs((id) => ({ assignment: this.#assignments?.get(id) }));
    });
  }

  /** Returns an error code. */
  heartbeat(memberId: string, generationId: number): number {
    const member = this.#members.get(memberId);
    if (!member) return ErrorCode.UNKNOWN_MEMBER_ID;
    member.session.refresh();
    if (this.#isRebalancing) return ErrorCode.REBALANCE_IN_PROGRESS;
    return generationId === this.#generationId ? ErrorCode.NONE : ErrorCode.ILLEGAL_GENERATION;
  }

  leave(memberId: string): void {
    clearTimeout(this.#members.get(memberId)?.session);
    if (this.#members.delete(memberId)) this.#rebalance();
  }

  get #leader(): string | undefined {
    return this.#members.keys().next().value;
  }

  /** Begins a rebalance, and completes it if every member has joined. */
  #rebalance(): void {
    this.#isRebalancing = true;
    this.#assignments = undefined;
    this.#answerSyncs(() => ({ errorCode: ErrorCode.REBALANCE_IN_PROGRESS }));
    const all = [...this.#members];
    if (!all.every(([, { answerJoin }]) => answerJoin)) return;

    this.#isRebalancing = false;
    const metadataFor = ({ protocols }: Member, wanted?: string): Buffer | undefined =>
      protocols.find(({ name }) => name === wanted)?.metadata;
    const protocolName = all[0]?.[1].protocols.find(({ name }) =>
      all.every(([, member]) => metadataFor(member, name)),
    )?.name;
    const members = all.map(([memberId, member]) => ({
      memberId,
      metadata: metadataFor(member, protocolName),
    }));
    const errorCode = protocolName === undefined ? ErrorCode.INCONSISTENT_GROUP_PROTOCOL : ErrorCode.NONE;
    const round = { errorCode, generationId: ++this.#generationId, protocolName, leader: this.#leader };
    for (const [memberId, member] of all) {
      member.answerJoin?.({ ...round, memberId, members: memberId === round.leader ? members : [] });
      member.answerJoin = undefined;
      member.session.refresh();
    }
  }

  #answerSyncs(answerFor: (memberId: string) => Answer<'SyncGroup'>): void {
    for (const [memberId, member] of this.#members) {
      member.answerSync?.(answerFor(memberId));
      member.answerSync = undefined;
    }
  }
}
