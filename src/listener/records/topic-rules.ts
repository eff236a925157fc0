import type { HttpProducer } from '../../config/producers/http-producer.ts';
import type { Policy } from '../../policy/engine.ts';
import type { Phase } from '../../policy/policy.ts';
import type { Session } from '../stage.ts';

const GATEWAY_HEADER = /^eventproxy[-/]/i;

/** What applies to one client's records in one topic. */
export interface TopicRules {
  readonly topic: string;
  /** A record must meet the schemas of one of these. Each has its own name for the topic. */
  readonly guards: ReadonlyMap<HttpProducer, string>;
  readonly chain: readonly Policy[];
  isGatewayHeader(name: string): boolean;
}

/** Returns a function that gives undefined for a topic whose records need no looking at. */
export function rulesByTopic(phase: Phase, session: Session): (topic: string) => TopicRules | undefined {
  const { generation, view, login, policies } = session;
  const { destinations, producers } = generation.snapshot;
  const known = new Map<string, TopicRules | undefined>();

  function resolve(topic: string): TopicRules | undefined {
    const site = view.siteOf(topic);
    const writers = site && phase === 'produce' ? [...destinations.writersAt(site)] : [];
    const guards = new Map(
      writers.filter(([{ principal }]) => !login.onlyWrites || principal.name === login.name),
    );
    // A route moves nothing here. On a producer's topic it runs all the same, for the policies nested in it.
    const chainOf = (each: Phase) =>
      session.chainOf(each, topic).filter(({ type }) => type !== 'route' || guards.size > 0);
    const chain = chainOf(phase);
    if (phase === 'consume')
      return chain.length > 0 ? { topic, guards, chain, isGatewayHeader: () => false } : undefined;

    // Wherever a consumer might trust one of the gateway's headers, a producer must not be able to set it.
    const all = [...chain, ...chainOf('consume')];
    const isErrorTopic =
      policies.some(({ errorTopics }) => errorTopics.includes(topic)) ||
      producers.some(({ errorTopics, allSites }) =>
        errorTopics.some((each) => allSites.get(each)?.name === site?.name),
      );
    if (guards.size === 0 && all.length === 0 && !isErrorTopic) return undefined;
    const marks = new Set(all.flatMap(({ ownHeaders }) => ownHeaders));
    return { topic, guards, chain, isGatewayHeader: (name) => GATEWAY_HEADER.test(name) || marks.has(name) };
  }

  return (topic) => {
    if (!known.has(topic)) known.set(topic, resolve(topic));
    return known.get(topic);
  };
}
