/** Policies that are changed to run for a caller who is not the one that they were written for. */
import { type LoadedPolicy, type Policy, type Ruling, runChain } from '../policy/engine.ts';
import { type Judge, type OwnVerdict, PASS, type Verdict } from '../policy/policy.ts';
import { qualify, splitQualified } from '../policy/qualified-name.ts';
import { andThen, type Eventually } from '../validation/eventually.ts';
import { UndecidedError } from '../validation/failure.ts';

const UNKNOWN_CLUSTER =
  'a cluster with rules for a topic of this name has not answered yet, and may be the same Kafka';

/**
 * The same policy, with new names for the topics that it sends records to.
 *
 * `rename` may have no name for a topic. A route then leaves that topic out, an error topic keeps its old name, and a
 * copy goes to the topic in the virtual cluster `home`.
 */
export function withTopicsRenamed(
  policy: LoadedPolicy,
  rename: (topic: string) => string | undefined,
  home: string | undefined,
): LoadedPolicy {
  const { routes, copies, errorTopics } = policy;
  if (routes.length + copies.length + errorTopics.length === 0) return policy;
  const isQualified = (name: string): boolean => splitQualified(name).virtualCluster !== undefined;
  const names = new Map(
    [...routes, ...copies, ...errorTopics].map((topic) => [
      topic,
      isQualified(topic) ? topic : rename(topic),
    ]),
  );
  const renameRoutes = (topics: readonly string[]): string[] =>
    topics.flatMap((topic) => names.get(topic) ?? []);
  const renameCopy = (topic: string): string => names.get(topic) ?? qualify(topic, home);
  const renameErrorTopic = (topic: string): string => names.get(topic) ?? topic;
  const translate = (verdict: OwnVerdict): OwnVerdict => {
    if (verdict.kind === 'pass') return verdict;
    if (verdict.kind === 'copy') return { kind: 'copy', topics: verdict.topics.map(renameCopy) };
    if (verdict.kind !== 'route')
      return verdict.errorTopic ? { ...verdict, errorTopic: renameErrorTopic(verdict.errorTopic) } : verdict;
    const topics = renameRoutes(verdict.topics);
    return topics.length > 0 ? { kind: 'route', topics } : PASS;
  };
  const adapt = <Each extends Policy>(each: Each): Each => ({
    ...each,
    judge: (record, context) => andThen(each.judge(record, context), translate),
    nested: each.nested.map(adapt),
  });
  return {
    ...adapt(policy),
    routes: renameRoutes(routes),
    routeLists: policy.routeLists.map(renameRoutes),
    copies: copies.map(renameCopy),
    errorTopics: errorTopics.map(renameErrorTopic),
  };
}

/**
 * Wraps a rule that binds a topic only if two clusters are the same Kafka, for as long as that is unknown. A record
 * that the rule would leave alone passes. Any other record is held back, since both storing it and rejecting it could
 * turn out to be wrong.
 */
function tentatively(rule: Judge<Eventually<Ruling>>): Judge<Eventually<Verdict>> {
  return (record, context) => {
    const copy = { ...record };
    return andThen(
      rule(copy, { ...context, onValidated: undefined }),
      ({ rejection, flags, route, copies }) =>
        rejection || route || copies || flags.length > 0 || copy.headers !== record.headers
          ? Promise.reject(new UndecidedError(UNKNOWN_CLUSTER))
          : PASS,
    );
  };
}

/** The policy, holding back each record that it would otherwise reject, flag, route, copy or change. */
export function asTentative(policy: LoadedPolicy): LoadedPolicy {
  const judge = tentatively((record, context) => runChain([policy], record, context));
  return {
    ...policy,
    judge,
    condition: undefined,
    nested: [],
    routes: [],
    routeLists: [],
    copies: [],
    errorTopics: [],
  };
}

/** Like `asTentative`, for the schemas of several producers. A record has to meet the schemas of one of them. */
export function asTentativeSchemas(checks: readonly Judge<Ruling>[]): Policy {
  const judge = tentatively((record, context) => {
    const rulings = checks.map((check) => check(record, context));
    return rulings.find(({ rejection }) => !rejection) ?? (rulings[0] as Ruling);
  });
  return { name: 'schemas', judge, nested: [] };
}
