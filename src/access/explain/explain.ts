/**
 * Answers `eventproxy explain`. It asks `access/` the same questions as the HTTP server and the listeners do, and
 * records the answers with their reasons.
 */

import { isDeepStrictEqual } from 'node:util';
import { PASSTHROUGH } from '../../policy/scope.ts';
import { possibleLocations } from '../../routing/graph.ts';
import { Namespace } from '../../routing/namespace.ts';
import { areOneTopic, type PhysicalTopic } from '../../routing/view.ts';
import { isUnsetOrEquals } from '../../work/filters.ts';
import { groupBy } from '../../work/group-by.ts';
import type { Access, ClientAccess } from '../access.ts';
import type { CallerAccess } from '../caller.ts';
import type { HttpProducer } from '../http-producer.ts';
import { isRouted } from '../virtual-cluster.ts';
import { describeLocation, describePolicy, describeSchemas, namePolicy, rightsOf } from './describe.ts';
import type { Explanation, NamedPolicy, Reach } from './explanation.ts';
import { possibleLoginsOf, refusalsOf } from './possible-logins.ts';

/** No scope can name this principal, so it gets just the policies for everyone. */
const NOBODY_IN_PARTICULAR = '';

export interface Question {
  readonly topic: string;
  readonly principal?: string;
  readonly virtualCluster?: string;
}

/** The question cannot be answered as it stands. The message says what is missing. */
export class QuestionError extends Error {}

export function explain(access: Access, question: Question): Explanation {
  const { topic, principal } = question;
  const { client, entrances } =
    principal === undefined
      ? { client: clientIn(access, NOBODY_IN_PARTICULAR, question), entrances: [] }
      : findPrincipal(access, principal, question);
  const { caller } = client;
  const { physical, consume, createTopic, shadowed } = caller.policiesOn(topic);
  const rules = client.produceRulesOf(topic);
  const all = principal === undefined ? possibleTopics(access, caller, topic) : physical ? [physical] : [];

  return {
    topic,
    virtualCluster: caller.virtualCluster.name,
    locations: all.map((each) => describeLocation(each, caller, topic)),
    ...(principal !== undefined && {
      principal: {
        name: caller.principal.name,
        groups: caller.principal.groups,
        entrances,
        refusals: access.realms.flatMap((realm) => refusalsOf(principal, realm)),
      },
      rights: rightsOf(client, topic),
    }),
    schemas: [
      ...(rules?.schemas ?? []).map(({ producer }) => describeSchemas(producer, false)),
      ...(rules?.tentativeSchemas ?? []).map(({ producer }) => describeSchemas(producer, true)),
    ],
    produce: (rules?.policies ?? []).map(describePolicy),
    consume: consume.map(describePolicy),
    createTopic: createTopic.map(describePolicy),
    shadowed: [...shadowed, ...caller.policies.shadowed.filter(({ policy }) => policy.type === 'acl')].map(
      ({ policy, by }) => ({
        ...namePolicy(policy),
        by: namePolicy(by),
      }),
    ),
    ...(principal === undefined && {
      reachedBy: whoReaches(all, recordPoliciesOn(topic, client), access),
      meansAnotherTopicFor: namesakesOf(topic, all, caller, access),
    }),
  };
}

function findPrincipal(
  access: Access,
  name: string,
  question: Question,
): { client: ClientAccess; entrances: string[] } {
  const named = possibleLoginsOf(access, [name]).filter(
    (each) =>
      [each.name, each.givenName].includes(name) &&
      isUnsetOrEquals(question.virtualCluster, each.virtualCluster),
  );
  const logins = named.some(({ isKnownLogin }) => isKnownLogin)
    ? named.filter(({ isKnownLogin }) => isKnownLogin)
    : named;
  const virtualClusterNames = [...new Set(logins.map(({ virtualCluster }) => virtualCluster))];
  if (virtualClusterNames.length > 1)
    throw new QuestionError(
      `that name can be in several virtual clusters; choose one with --vcluster: ${virtualClusterNames.join(', ')}`,
    );
  // Several logins can share a name. An API key can do the least, so it is chosen only if there is no other. The last
  // login in the list is then the key's HTTP producer.
  const login = logins.find((each) => !each.access().apiKeyOf) ?? logins.at(-1);
  if (!login) return { client: clientIn(access, name, question), entrances: [] };
  const client = login.access();
  const alike = logins.filter(
    (each) => each.name === login.name && Boolean(each.access().apiKeyOf) === Boolean(client.apiKeyOf),
  );
  return { client, entrances: [...new Set(alike.map(({ entrance }) => entrance))] };
}

function clientIn(
  access: Access,
  name: string,
  { topic, virtualCluster: wanted = PASSTHROUGH }: Question,
): ClientAccess {
  const { virtualClusters } = access.rulebook.declared;
  const named = virtualClusters.get(wanted);
  if (!named)
    throw new QuestionError(
      `there is no such VirtualCluster (declared: ${[...virtualClusters.keys()].join(', ')})`,
    );
  // Producers with brokers of their own are in `passthrough`, whether or not that has a place for their topics.
  const hasPlace =
    named.target && possibleLocations(named.target, named.namespace.physicalOf(topic)).length > 0;
  const virtualCluster = hasPlace
    ? named
    : (producersOf(topic, wanted, access)[0]?.caller.virtualCluster ?? named);
  if (!isRouted(virtualCluster))
    throw new QuestionError(
      `${wanted} leads to no cluster, and no producer in it has that topic; give --vcluster or --as`,
    );
  return access.clientOf({ name }, virtualCluster);
}

function producersOf(topic: string, vCluster: string, { producers }: Access): HttpProducer[] {
  return producers.all.filter(
    ({ caller, topics }) => caller.virtualCluster.name === vCluster && topics.includes(topic),
  );
}

/** The producers for whom this name leads to a different topic than `meant`, because they have brokers of their own. */
function namesakesOf(
  topic: string,
  meant: readonly PhysicalTopic[],
  { virtualCluster }: CallerAccess,
  access: Access,
): string[] {
  const { areSame } = access.rulebook.declared.identities;
  const others = producersOf(topic, virtualCluster.name, access).filter(
    ({ physicalTopics }) =>
      !meant.some((each) => areOneTopic(each, physicalTopics.get(topic) as PhysicalTopic, areSame)),
  );
  return [...new Set(others.map(({ principal }) => principal.name))];
}

/** Every physical topic that a name can lead to. There are several if a router decides by who is calling. */
function possibleTopics(access: Access, caller: CallerAccess, topic: string): PhysicalTopic[] {
  const { virtualCluster, view } = caller;
  const locations = possibleLocations(virtualCluster.target, view.namespace.physicalOf(topic));
  const own = view.resolve(topic);
  if (own && locations.length === 1) return [own];
  return [...groupBy(locations, ({ kafka, name }) => `${kafka.name} ${name}`).values()].flatMap(
    ([location]) => {
      if (!location) return [];
      const direct = { ...virtualCluster, namespace: new Namespace(), target: { kafka: location.kafka } };
      return access.clientOf({ name: NOBODY_IN_PARTICULAR }, direct).caller.view.resolve(location.name) ?? [];
    },
  );
}

function recordPoliciesOn(topic: string, client: ClientAccess): NamedPolicy[] {
  const onProduce = client.produceRulesOf(topic)?.policies ?? [];
  return [...onProduce, ...client.caller.policiesOn(topic).consume].map(namePolicy);
}

function whoReaches(
  topics: readonly PhysicalTopic[],
  forEveryone: readonly NamedPolicy[],
  access: Access,
): Reach[] {
  const ways = possibleLoginsOf(access).flatMap(
    ({ name: principal, virtualCluster, entrance, access: accessOf }) => {
      const client = accessOf();
      const { caller } = client;
      return [...new Set(topics.flatMap((physical) => caller.view.namesOf(physical)))].flatMap((topic) => {
        const operations = rightsOf(client, topic).flatMap(({ operation, isAllowed }) =>
          isAllowed ? operation : [],
        );
        if (operations.length === 0) return [];
        const ownPolicies = recordPoliciesOn(topic, client).filter(
          (policy) => !forEveryone.some((other) => isDeepStrictEqual(policy, other)),
        );
        const reach = {
          principal,
          virtualCluster,
          topic,
          operations,
          ...(ownPolicies.length > 0 && { ownPolicies }),
        };
        return { reach, entrance };
      });
    },
  );
  return [...groupBy(ways, ({ reach }) => JSON.stringify(reach))].map(([reach, same]) => ({
    ...JSON.parse(reach),
    entrances: [...new Set(same.map(({ entrance }) => entrance))],
  }));
}
