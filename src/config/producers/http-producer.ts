import type { Principal } from '../../identity/principal.ts';
import { type Policy, type Ruling, runChain } from '../../policy/engine.ts';
import type { PolicyContext, PolicyRecord, PolicyResources } from '../../policy/policy.ts';
import { validate } from '../../policy/types/validate.ts';
import type { Site, View } from '../../routing/view.ts';
import type { Catalog } from '../../validation/catalog.ts';
import { type Failure, failure } from '../../validation/failure.ts';
import { ownValue } from '../../validation/json/values.ts';
import type { Standing } from '../snapshot/directory.ts';
import type { ProducerEntry } from './producers-file.ts';

export const EVENT_ID = ['eventId'];
/** Stands for the name of an event that has no schema, where a caller's text may not go. */
export const UNKNOWN_NAME = 'unknown';
const ERROR_EVENT = failure('errorEvent', "is one of the producer's errorEvents");

/** By its summary, since an extractor may choose any type, and a failure may be a copy. */
export function isErrorEvent({ summary }: Failure): boolean {
  return summary === ERROR_EVENT.summary;
}

const FORBIDDEN = failure('forbidden', 'its producer may not write to its topic');
/** The whole chain of a topic that the ACLs deny, which a route or a replay may lead to. */
export const FORBID: readonly Policy[] = [
  { name: 'acl', judge: () => ({ kind: 'reject', failure: FORBIDDEN }), nested: [] },
];

/** An entry of the producers file, with all that its requests need worked out in advance. */
export interface HttpProducer {
  readonly principal: Principal;
  /** If it names one. */
  readonly vCluster: string | undefined;
  /** A success topic that its ACLs keep it out of. */
  readonly forbiddenTopic: string | undefined;
  readonly view: View;
  /** Where the topics of its `chains` really are. */
  readonly sites: ReadonlyMap<string, Site>;
  /** The same with its error topics. */
  readonly allSites: ReadonlyMap<string, Site>;
  readonly catalog: Catalog;
  /** Rejects its `errorEvents`, and what fails its schemas. It runs once, ahead of any topic's chain. */
  guard(record: PolicyRecord, context: PolicyContext): Ruling;
  /** The policies of each success topic, and of each topic that those can route to. */
  readonly chains: ReadonlyMap<string, readonly Policy[]>;
  /** Whether any of those chains has a policy in it. */
  readonly hasPolicies: boolean;
  readonly successTopics: readonly string[];
  readonly errorTopic: string;
  /** Its own and those of its policies. */
  readonly errorTopics: readonly string[];
  /** Every topic that it can write to. */
  readonly topics: readonly string[];
  readonly partitions: number | undefined;
  /** Where to look for the record key. A field with a dot in its name comes before a nested one. */
  readonly keyPaths: readonly (readonly string[])[];
  readonly fullErrorDescription: boolean;
  readonly rateLimit: number | undefined;
  /** `excluded` holds error types and event names. */
  readonly slack: { readonly webhook: string; readonly excluded: ReadonlySet<string> } | undefined;
}

export function buildHttpProducer(
  entry: ProducerEntry,
  { principal, view, chainOf, authorizer }: Standing,
  resources: PolicyResources,
): HttpProducer {
  const { name, successTopics, errorTopic, keyField, partitions, fullErrorDescription, rateLimit } = entry;
  const [folderField, folder] = eitherSpelling(entry, 'schemaValidatorsFolder', 'validationSchemasFolder');
  const [, webhook] = eitherSpelling(entry, 'slack_web_hook', 'slackWebHook');
  if (!folder) return entry.place.at(folderField).fail('is required');
  const catalog = entry.place.at(folderField).attempt(() => resources.catalog(folder));

  const routes = successTopics.flatMap((topic) =>
    chainOf('produce', topic).flatMap((policy) => policy.routes),
  );
  const chains = new Map([...successTopics, ...routes].map((topic) => [topic, chainOf('produce', topic)]));
  const errorTopics = [errorTopic, ...[...chains.values()].flat().flatMap((policy) => policy.errorTopics)];
  const isForbidden = (topic: string): boolean =>
    !authorizer.may({ operation: 'write', resourceType: 'topic', name: topic }, name);
  const enforced = new Map([...chains].map(([topic, chain]) => [topic, isForbidden(topic) ? FORBID : chain]));
  const topics = [...new Set([...chains.keys(), ...errorTopics])];
  const siteOf = (topic: string): [string, Site] => [
    topic,
    view.siteOf(topic) ?? entry.place.fail(`no route has a place for ${topic}`),
  ];

  return {
    principal,
    vCluster: entry.virtualCluster,
    forbiddenTopic: successTopics.find(isForbidden),
    view,
    sites: new Map([...chains.keys()].map(siteOf)),
    allSites: new Map(topics.map(siteOf)),
    catalog,
    guard: guardOf(entry, folder, resources),
    chains: enforced,
    hasPolicies: [...enforced.values()].some((chain) => chain.length > 0),
    successTopics,
    errorTopic,
    errorTopics,
    topics,
    partitions,
    keyPaths: keyField.includes('.') ? [[keyField], keyField.split('.')] : [[keyField]],
    fullErrorDescription,
    rateLimit,
    slack: webhook ? { webhook, excluded: new Set(entry.excludeSlackWebHooksEventType) } : undefined,
  };
}

function guardOf(
  { name, errorEvents }: ProducerEntry,
  folder: string,
  resources: PolicyResources,
): HttpProducer['guard'] {
  const config = validate.config.parse({ value: { format: 'events', schemas: folder } });
  const schemas = [{ name, judge: validate.create(config, resources, 'produce'), nested: [] }];
  const diverted = new Set<unknown>(errorEvents);
  return (record, context) => {
    if (diverted.size > 0 && diverted.has(ownValue(record.value?.asJson().content, 'name')))
      return { flags: [], rejection: { policy: name, failure: ERROR_EVENT } };
    // Its schemas are in the snapshot, so it never has to wait.
    return runChain(schemas, record, context) as Ruling;
  };
}

type Spelling = 'schemaValidatorsFolder' | 'validationSchemasFolder' | 'slack_web_hook' | 'slackWebHook';

function eitherSpelling(
  entry: ProducerEntry,
  first: Spelling,
  second: Spelling,
): [Spelling, string | undefined] {
  if (!entry[second]) return [first, entry[first]];
  if (entry[first] && entry[first] !== entry[second]) {
    entry.place.at(second).fail(`differs from ${first}; keep one of the two`);
  }
  return [second, entry[second]];
}
