/** The rules for a Kafka client's records. A client names its own topics, so these are found when it first uses one. */
import { type Policy, parsesValues } from '../policy/engine.ts';
import type { PhysicalTopic } from '../routing/view.ts';
import { memoByObject } from '../work/memo.ts';
import { asTentativeSchemas } from './adapted-policies.ts';
import type { BoundPolicy, CallerAccess } from './caller.ts';
import type { HttpProducer } from './http-producer.ts';
import type { ProducerIndex, ProducerTopic } from './producer-index.ts';

const GATEWAY_HEADER = /^eventproxy[-/]/i;

type SchemaOwner = Pick<ProducerTopic, 'producer' | 'topic'>;

/** What a record meets on its way into one topic. */
export interface ProduceRules {
  /** The client's name for the topic. */
  readonly topic: string;
  /** A record must meet the schemas of one of these producers, if there are any. */
  readonly schemas: readonly SchemaOwner[];
  /** `schemas`, without the producers whose schemas repeat an earlier producer's. */
  readonly distinctSchemas: readonly SchemaOwner[];
  /** Producers that write to a topic of this name on a cluster that may turn out to be the same. */
  readonly tentativeSchemas: readonly ProducerTopic[];
  readonly policies: readonly BoundPolicy[];
  /** All that runs after `schemas`: the tentative schemas, and then the policies. */
  readonly chain: readonly Policy[];
  /** Whether values are read as JSON. */
  readonly parsesValues: boolean;
  /** Whether any of the policies copies records. */
  readonly hasCopyPolicy: boolean;
  /** An API key can send only events, as over HTTP. Anybody else may also delete a key from a compacted topic. */
  readonly allowsTombstones: boolean;
  /** Whether a header is one that only the gateway may set, and that is therefore dropped from a client's record. */
  isGatewayHeader(name: string): boolean;
}

/**
 * Collects all that a Kafka client's writes to a topic have to pass. Returns undefined if there is nothing, so that the
 * topic's batches need not be opened. `apiKeyOf` is the producer whose API key the client logged in with.
 */
export function produceRulesOf(
  topic: string,
  caller: CallerAccess,
  producers: ProducerIndex,
  apiKeyOf: HttpProducer | undefined,
): ProduceRules | undefined {
  const { areSame, mayBeSame } = caller.rulebook.declared.identities;
  const { physical, produce, consume } = caller.policiesOn(topic);
  const writers = (match: typeof areSame): ProducerTopic[] =>
    physical ? producers.withEventsIn(physical, match) : [];
  const schemas = apiKeyOf ? [{ producer: apiKeyOf, topic }] : writers(areSame);
  const tentativeSchemas = schemas.length > 0 ? [] : writers(mayBeSame);
  // A route moves nothing for a Kafka client. On a producer's topic it runs all the same, for the policies nested in it.
  const policies = produce.filter(({ type }) => type !== 'route' || schemas.length > 0);
  const checks = withoutTwins(tentativeSchemas).map(({ producer }) => producer.checkSchemas);
  const chain = [...(checks.length > 0 ? [asTentativeSchemas(checks)] : []), ...policies];

  // Wherever a consumer might trust one of the gateway's headers, a producer must not be able to set it.
  const hasRules = schemas.length + chain.length + consume.length > 0;
  if (!hasRules && !(physical && isErrorTopic(topic, physical, caller, producers))) return undefined;
  const marks = new Set([...policies, ...consume].flatMap(({ ownHeaders }) => ownHeaders));
  return {
    topic,
    schemas,
    distinctSchemas: withoutTwins(schemas),
    tentativeSchemas,
    policies,
    chain,
    parsesValues: schemas.length + tentativeSchemas.length > 0 || parsesValues(policies),
    hasCopyPolicy: policies.some(({ copies }) => copies.length > 0),
    allowsTombstones: !apiKeyOf,
    isGatewayHeader: (name) => isGatewaysOwnHeader(name) || marks.has(name),
  };
}

/** Whether a header has the prefix that the gateway keeps for itself. */
export function isGatewaysOwnHeader(name: string): boolean {
  return GATEWAY_HEADER.test(name);
}

/**
 * Drops each producer whose schemas repeat an earlier producer's, so that no record is checked twice. The last producer
 * always stays, because an event that no schema knows goes to that producer's error topic.
 */
function withoutTwins(owners: readonly SchemaOwner[]): SchemaOwner[] {
  const seen = new Set<string>();
  return owners.filter(({ producer: { schemasKey } }, index) => {
    const isFirst = !seen.has(schemasKey);
    seen.add(schemasKey);
    return isFirst || index === owners.length - 1;
  });
}

function isErrorTopic(
  topic: string,
  physical: PhysicalTopic,
  caller: CallerAccess,
  producers: ProducerIndex,
): boolean {
  const { rulebook } = caller;
  if (producers.hasErrorRecordsIn(physical, rulebook.declared.identities.mayBeSame)) return true;

  return (
    errorTopicsBehindAliases(caller).has(topic) ||
    rulebook.owners
      .of(physical, true)
      .names.some(({ virtualCluster, name }) => rulebook.hasErrorTopic(name, virtualCluster))
  );
}

/** The error topics of the policies behind a caller's aliases. For a guest, such a name means the guest's own topic. */
const errorTopicsBehindAliases = memoByObject((caller: CallerAccess): ReadonlySet<string> => {
  const policies = [...caller.view.namespace.aliases.keys()].flatMap(
    (alias) => caller.policiesOn(alias).produce,
  );
  return new Set(policies.flatMap(({ errorTopics }) => errorTopics));
});
