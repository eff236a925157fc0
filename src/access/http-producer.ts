import type { Principal } from '../identity/principal.ts';
import type { Policy, Ruling } from '../policy/engine.ts';
import type { PolicyContext, PolicyRecord, Source } from '../policy/policy.ts';
import { qualify, splitQualified } from '../policy/qualified-name.ts';
import type { PhysicalTopic } from '../routing/view.ts';
import type { Catalog } from '../validation/catalog.ts';
import type { EventLayout } from '../validation/event-layout.ts';
import type { EventSchemas } from '../validation/event-schemas.ts';
import { type Failure, failure } from '../validation/failure.ts';
import type { FieldPath } from '../validation/json/field-path.ts';
import type { CallerAccess, TopicPolicies } from './caller.ts';

/** `ibm`: the producer's SDKs and consumers were written for IBM's kafka-producer-rest-proxy. */
export type Compatibility = 'ibm' | 'none';

/** An entry of the producers file, with all that its requests need worked out in advance. */
export interface HttpProducer extends ProducerTopics {
  /** The entry's position among the entries of the same name, from 1. Metrics tell a producer's keys apart by it. */
  readonly entryNumber: number;
  /** The only ENVIRONMENT in which the entry is used. Undefined if the entry is for every environment. */
  readonly environment: string | undefined;
  readonly principal: Principal;
  readonly source: Source;
  /** The virtual cluster that the entry names, if it names one. */
  readonly vCluster: string | undefined;
  readonly caller: CallerAccess;
  /** The folder of its schemas, as the entry names it. */
  readonly folder: string;
  readonly catalog: Catalog;
  readonly layout: EventLayout;
  /** The folder's schemas, as events of that layout pick them. */
  readonly schemas: EventSchemas;
  readonly compatibility: Compatibility;
  /** Rejects the producer's `errorEvents`, and what fails its schemas. It runs once, ahead of any topic's policies. */
  checkSchemas(record: PolicyRecord, context: PolicyContext): Ruling;
  /** Two producers with the same `schemasKey` accept and reject the same events in `checkSchemas`. */
  readonly schemasKey: string;
  readonly partitions: number | undefined;
  readonly keyField: FieldPath;
  /** What replies and alerts show as `eventId`. */
  readonly idField: FieldPath;
  /** The request headers that each record gets, by the names that the records have for them. */
  readonly forwardHeaders: readonly string[];
  readonly keyInQuery: boolean;
  readonly fullErrorDescription: boolean;
  readonly rateLimit: number | undefined;
  /** `excluded` holds error types and event names. */
  readonly slack: { readonly webhook: string; readonly excluded: ReadonlySet<string> } | undefined;
}

export interface ProducerTopics {
  readonly successTopics: readonly string[];
  readonly errorTopic: string;
  /** The producer's own error topic, and those of the policies that its events and their copies meet. */
  readonly errorTopics: readonly string[];
  /** The topics that its events can be copied to. Their names may be qualified, as may those of their error topics. */
  readonly copyTopics: readonly string[];
  /** Every topic that the producer can write to, except the copy topics and their error topics. */
  readonly topics: readonly string[];
  /** The physical topic behind each name in `topics`, `copyTopics` and `errorTopics`. */
  readonly physicalTopics: ReadonlyMap<string, PhysicalTopic>;
  /** The policies of each success topic, and of each topic that those can route to. */
  readonly chains: ReadonlyMap<string, readonly Policy[]>;
  /** Whether any of the chains has a policy in it. */
  readonly hasPolicies: boolean;
  /** The first success topic that the producer may not write to. */
  readonly forbiddenTopic: string | undefined;
}

export const ERROR_EVENT = failure('errorEvent', "is one of the producer's errorEvents");

/**
 * Compares the summary, since an extractor may choose any error type, and the failure may be a clone of `ERROR_EVENT`.
 */
export function isErrorEvent({ summary }: Failure): boolean {
  return summary === ERROR_EVENT.summary;
}

const FORBIDDEN = failure('forbidden', 'its producer may not write to its topic');
/**
 * Stands in place of the policies of a topic that the producer may not write to, and rejects every event. A route or a
 * replay can still lead to such a topic.
 */
export const FORBID: readonly Policy[] = [
  { name: 'acl', judge: () => ({ kind: 'reject', failure: FORBIDDEN }), nested: [] },
];

/** Throws if no route has a place for one of the topics. */
export function producerTopicsOf(
  caller: CallerAccess,
  successTopics: readonly string[],
  errorTopic: string,
): ProducerTopics {
  const policiesOn = (topic: string) => caller.policiesOn(topic).produce;
  const isForbidden = (name: string): boolean =>
    !caller.authorizer.may({ operation: 'write', resourceType: 'topic', name }, caller.principal.name);
  const rulesOf = (name: string): TopicPolicies => {
    const { caller: writer, topic } = caller.follow(name);
    return writer.policiesOn(topic);
  };
  const resolve = (name: string): [string, PhysicalTopic] => {
    const { physical } = rulesOf(name);
    if (!physical) throw new Error(`no route has a place for ${name}`);
    return [name, physical];
  };

  const eventTopics = [
    ...successTopics,
    ...successTopics.flatMap(policiesOn).flatMap(({ routes }) => routes),
  ];
  const errorTopics = [
    ...new Set([errorTopic, ...eventTopics.flatMap(policiesOn).flatMap((policy) => policy.errorTopics)]),
  ];
  const topics = [...new Set([...eventTopics, ...errorTopics])];
  const copyTopics = [...new Set(eventTopics.flatMap(policiesOn).flatMap(({ copies }) => copies))];
  const errorTopicsOfCopies = copyTopics.flatMap((name) =>
    rulesOf(name).produce.flatMap((policy) =>
      policy.errorTopics.map((topic) => qualify(topic, splitQualified(name).virtualCluster)),
    ),
  );
  const chains = new Map(
    eventTopics.map((topic) => [topic, isForbidden(topic) ? FORBID : policiesOn(topic)]),
  );
  return {
    successTopics,
    errorTopic,
    errorTopics: [...new Set([...errorTopics, ...errorTopicsOfCopies])],
    copyTopics,
    topics,
    physicalTopics: new Map([...topics, ...copyTopics, ...errorTopicsOfCopies].map(resolve)),
    chains,
    hasPolicies: [...chains.values()].some((chain) => chain.length > 0),
    forbiddenTopic: successTopics.find(isForbidden),
  };
}
