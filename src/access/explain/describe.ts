/** Turns what `access/` knows into the plain data of an explanation. */
import { bootstrapKeyOf } from '../../kafka/cluster-identities.ts';
import type { Policy } from '../../policy/engine.ts';
import type { Operation } from '../../policy/requests/acl.ts';
import type { PhysicalTopic } from '../../routing/view.ts';
import type { ClientAccess } from '../access.ts';
import type { AnyPolicy, ScopedPolicy } from '../bindings.ts';
import type { BoundPolicy, CallerAccess } from '../caller.ts';
import type { HttpProducer } from '../http-producer.ts';
import type { ExplainedPolicy, ExplainedSchemas, NamedPolicy, Right, TopicLocation } from './explanation.ts';

const TOPIC_OPERATIONS: readonly Operation[] = [
  'read',
  'write',
  'create',
  'delete',
  'alter',
  'describe',
  'describeConfigs',
  'alterConfigs',
];

/**
 * The caller's right to each operation on a topic. A condition on the client id sees the principal's name, as it does
 * over HTTP.
 */
export function rightsOf({ caller, isOverHttp = false }: ClientAccess, name: string): Right[] {
  const { authorizer, principal, view } = caller;
  return TOPIC_OPERATIONS.map((operation) => {
    const obstacle = view.whyImpossible(operation, name, isOverHttp);
    if (obstacle) return { operation, isAllowed: false, reason: obstacle };
    const { isAllowed, reason, rule } = authorizer.decide(
      { operation, resourceType: 'topic', name },
      principal.name,
    );
    return {
      operation,
      isAllowed,
      reason,
      rule: rule && { origin: rule.origin, names: rule.names, source: rule.source?.location },
    };
  });
}

export function describeLocation(
  physical: PhysicalTopic,
  { rulebook, view }: CallerAccess,
  topic: string,
): TopicLocation {
  const { leaf, name, logical, clusters, hasMovedAway } = physical;
  return {
    cluster: leaf.kafka.name,
    brokers: bootstrapKeyOf(leaf.kafka.access),
    clusterId: rulebook.declared.identities.idOf(leaf.kafka) ?? null,
    name,
    isThroughAlias: view.namespace.aliases.has(topic),
    routes: leaf.path,
    concentratedIn: logical?.spec.physicalTopic,
    earlierClusters: [...new Set(clusters.map((each) => each.name))].filter(
      (each) => each !== leaf.kafka.name,
    ),
    hasMovedAway,
    owners: rulebook.owners.of(physical).owners.map((owner) => owner.name),
  };
}

export function describeSchemas(
  { principal, source, folder, catalog }: HttpProducer,
  isTentative: boolean,
): ExplainedSchemas {
  return {
    producer: principal.name,
    source: source.location,
    folder,
    files: [...catalog.files.keys()],
    isTentative,
  };
}

export function describePolicy(bound: BoundPolicy<AnyPolicy>): ExplainedPolicy {
  const { policy, seenTopic, virtualCluster } = bound.binding;
  const namesOf = ({ nested }: Policy): string[] => nested.flatMap((each) => [each.name, ...namesOf(each)]);
  return {
    ...namePolicy(policy),
    priority: policy.priority,
    matches: { topic: seenTopic, virtualCluster: virtualCluster.name },
    condition: policy.condition?.source,
    nested: 'judge' in policy ? namesOf(policy) : [],
    routes: 'judge' in bound ? bound.routes : [],
    copies: 'judge' in bound ? bound.copies : [],
    errorTopics: 'judge' in bound ? bound.errorTopics : [],
    isTentative: bound.isTentative,
  };
}

export function namePolicy({
  name,
  type,
  source,
  scope,
}: AnyPolicy & Partial<Pick<ScopedPolicy, 'scope'>>): NamedPolicy {
  return { name, type, source: source.location, scope };
}
