import { explain as askAccess, QuestionError } from '../access/explain/explain.ts';
import type {
  ExplainedPolicy,
  Explanation,
  NamedPolicy,
  Right,
  TopicLocation,
} from '../access/explain/explanation.ts';
import { topicName } from '../policy/field-types.ts';
import { loadContext } from './context.ts';
import { UsageError } from './errors.ts';
import { counted, print, printJson } from './output.ts';

const TENTATIVE = 'only if its cluster, which has not answered, is this one';

interface ExplainOptions {
  readonly as?: string;
  readonly vcluster?: string;
  readonly json?: boolean;
}

/**
 * `eventproxy explain` prints where a topic is, who may use it, and which rules bind it. `access/explain/` has the
 * logic.
 */
export async function explain(
  topic: string,
  { as: principal, vcluster, json }: ExplainOptions,
): Promise<void> {
  const [mistake] = topicName.safeParse(topic).error?.issues ?? [];
  if (mistake) throw new UsageError(mistake.message);
  const { snapshot } = await loadContext({ asksLoneCluster: true });
  try {
    const explanation = askAccess(snapshot.access, { topic, principal, virtualCluster: vcluster });
    await (json ? printJson(explanation) : print(...describe(explanation)));
  } catch (error) {
    throw error instanceof QuestionError ? new UsageError(error.message) : error;
  }
}

function describe(explanation: Explanation): string[] {
  const { topic, virtualCluster, locations, principal, rights, schemas, shadowed, reachedBy } = explanation;
  const whose = principal ? '' : ', for everyone';
  const policies = (list: readonly ExplainedPolicy[]): string[][] =>
    list.map((policy) => describePolicy(policy, explanation));
  const schemaLines = [
    ...(schemas.length > 1 ? ['the schemas of one of these producers:'] : []),
    ...schemas.map(describeSchemas),
  ];
  const onProduce = [...(schemas.length > 0 ? [schemaLines] : []), ...policies(explanation.produce)];

  return [
    `${topic} in ${virtualCluster}`,
    ...indented(
      locations.length > 0 ? locations.flatMap(describeLocation) : ['No route has a place for it.'],
    ),
    ...indented(
      (explanation.meansAnotherTopicFor ?? []).map(
        (name) => `is another topic for the producer ${name}, which has brokers of its own; see --as ${name}`,
      ),
    ),
    ...(principal && rights
      ? section(`Rights of ${principal.name}`, [
          ...describePrincipal(principal),
          ...table(rights.map(describeRight)),
        ])
      : []),
    ...section(`On produce${whose}`, numbered(onProduce)),
    ...section(`On consume${whose}`, numbered(policies(explanation.consume))),
    ...(explanation.createTopic.length > 0
      ? section(`On creating or changing it${whose}`, numbered(policies(explanation.createTopic)))
      : []),
    ...(shadowed.length > 0
      ? section(
          'Shadowed',
          shadowed.map(({ by, ...policy }) => `${nameOf(policy)}, by ${nameOf(by)}`),
        )
      : []),
    ...(reachedBy
      ? section(
          'Reached by',
          reachedBy.flatMap((reach) => [
            `${reach.principal === '*' ? 'any other name' : reach.principal} in ${reach.virtualCluster}, as ${reach.topic}: ${reach.operations.join(', ')}`,
            ...indented(reach.entrances.map((entrance) => `by ${entrance}`)),
            ...indented((reach.ownPolicies ?? []).map((policy) => `also bound by ${nameOf(policy)}`)),
          ]),
          'nobody',
        )
      : []),
  ];
}

function describeLocation(location: TopicLocation): string[] {
  const {
    cluster,
    clusterId,
    name,
    isThroughAlias,
    routes,
    concentratedIn,
    earlierClusters,
    hasMovedAway,
    owners,
  } = location;
  const id = clusterId === null ? 'no answer' : `id ${clusterId || 'none'}`;
  return [
    `is ${isThroughAlias ? 'an alias of ' : ''}${name} on the cluster ${cluster} (${location.brokers}; ${id})`,
    routes.length > 0 && `is reached by the route ${routes.join(' → ')}`,
    concentratedIn && `is concentrated in ${concentratedIn}`,
    earlierClusters.length > 0 && `has earlier records on ${earlierClusters.join(', ')}`,
    hasMovedAway && "has been cut over: HTTP events follow it, and a Kafka client's writes are refused",
    owners.length > 0 && `belongs to ${owners.join(', ')}`,
  ].filter((line) => typeof line === 'string');
}

function describePrincipal({ groups, entrances, refusals }: NonNullable<Explanation['principal']>): string[] {
  return [
    ...(entrances.length > 0
      ? entrances.map((entrance) => `Gets in by ${entrance}.`)
      : ['No listener lets this name in here, and no producer has it. This is what would hold if one did.']),
    ...(entrances.length > 0 ? [] : refusals.map((refusal) => `Refused ${refusal}.`)),
    ...(groups.length > 0 ? [`Is in the group ${groups.join(', ')}.`] : []),
  ];
}

function describeRight({ operation, isAllowed, reason, rule }: Right): string[] {
  const decider = rule && `${rule.origin}, on ${rule.names.join(', ')} (${rule.source})`;
  return [operation, isAllowed ? 'allowed' : 'denied', decider ?? reason];
}

function describeSchemas({
  producer,
  source,
  folder,
  files,
  isTentative,
}: Explanation['schemas'][number]): string {
  return `${counted(files.length, 'schema')} in the folder ${folder}, of the producer ${producer} (${source})${isTentative ? `; ${TENTATIVE}` : ''}`;
}

function describePolicy(policy: ExplainedPolicy, { topic, virtualCluster }: Explanation): string[] {
  const { matches, condition, nested, routes, copies, errorTopics, isTentative } = policy;
  const isByOtherName = matches.topic !== topic || matches.virtualCluster !== virtualCluster;
  return [
    nameOf(policy),
    isByOtherName && `since the topic is ${matches.topic} in ${matches.virtualCluster}`,
    condition && `where ${condition.trim().replace(/\s+/g, ' ')}`,
    nested.length > 0 && `and then ${nested.join(', ')}`,
    routes.length > 0 && `routes HTTP events to ${routes.join(', ')}`,
    copies.length > 0 && `copies what it accepts to ${copies.join(', ')}`,
    errorTopics.length > 0 && `copies what fails to ${errorTopics.join(', ')}`,
    isTentative && TENTATIVE,
  ].filter((line) => typeof line === 'string');
}

function nameOf({ type, name, source }: NamedPolicy): string {
  return `${type} ${name} (${source})`;
}

function section(title: string, lines: readonly string[], whenEmpty = 'nothing'): string[] {
  return ['', title, ...indented(lines.length > 0 ? lines : [whenEmpty])];
}

/** Each item is one or more lines. */
function numbered(items: readonly (readonly string[])[]): string[] {
  return items.flatMap(([first, ...rest], index) => [
    `${index + 1}. ${first}`,
    ...rest.map((line) => `   ${line}`),
  ]);
}

function table(rows: readonly (readonly string[])[]): string[] {
  const widthOf = (column: number): number => Math.max(...rows.map((row) => row[column]?.length ?? 0));
  return rows.map((row) =>
    row
      .map((cell, column) => cell.padEnd(widthOf(column)))
      .join('  ')
      .trimEnd(),
  );
}

function indented(lines: readonly string[]): string[] {
  return lines.map((line) => `  ${line}`);
}
