/** What a member of the newer group protocol subscribes to. It says so only when that changes. */
import { RE2JS } from 're2js';
import type { RequestBody } from '../../kafka/protocol/api.ts';

const MAX_MEMBERS = 100;

export interface Subscription {
  readonly names: readonly string[];
  /** Empty for none. */
  readonly regex: string;
}

/** Of the members on one connection. It outlasts a snapshot. */
export class Subscriptions {
  readonly #byMember = new Map<string, Subscription>();

  /** Undefined if the member has not told this connection. */
  of({
    groupId,
    memberId,
    subscribedTopicNames,
    subscribedTopicRegex,
  }: RequestBody<'ConsumerGroupHeartbeat'>): Subscription | undefined {
    const member = JSON.stringify([groupId, memberId]);
    const earlier = this.#byMember.get(member);
    if (subscribedTopicNames === null && subscribedTopicRegex === null) return earlier;
    if (this.#byMember.size >= MAX_MEMBERS) this.#byMember.clear();
    const subscription = {
      names: subscribedTopicNames ?? earlier?.names ?? [],
      regex: subscribedTopicRegex ?? earlier?.regex ?? '',
    };
    this.#byMember.set(member, subscription);
    return subscription;
  }
}

/** Over whole names, as the broker matches. Undefined if the broker's engine would not take it. */
export function matcherOf(regex: string): ((name: string) => boolean) | undefined {
  try {
    const compiled = RE2JS.compile(regex);
    return (name) => regex !== '' && compiled.matches(name);
  } catch {
    return undefined;
  }
}
