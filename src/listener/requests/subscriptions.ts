/**
 * Remembers what the members of consumer groups subscribe to. Under the newer group protocol (ConsumerGroupHeartbeat),
 * a member sends its subscription only when the subscription changes.
 */
import { RE2JS } from 're2js';
import type { RequestBody } from '../../kafka/protocol/api.ts';

const MAX_MEMBERS = 100;

export interface Subscription {
  readonly names: readonly string[];
  /** Empty if the member does not subscribe by pattern. */
  readonly regex: string;
}

/** The subscriptions of the members on one connection. They outlast a snapshot. */
export class Subscriptions {
  readonly #byMember = new Map<string, Subscription>();

  /**
   * Notes any change that the heartbeat carries, and returns the member's subscription. Undefined if the member has not
   * sent a subscription over this connection.
   */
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

/**
 * Returns a test that matches whole topic names, as the broker does. Undefined if the regex is not valid in RE2, which
 * the broker uses.
 */
export function matcherOf(regex: string): ((name: string) => boolean) | undefined {
  try {
    const compiled = RE2JS.compile(regex);
    return (name) => regex !== '' && compiled.matches(name);
  } catch {
    return undefined;
  }
}
