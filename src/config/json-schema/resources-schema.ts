import { aclBinding } from '../../policy/requests/acl.ts';
import { REQUEST_POLICY_TYPES } from '../../policy/requests/request-policy.ts';
import { POLICY_TYPES } from '../../policy/types/index.ts';
import { logicalTopicSpec } from '../../routing/logical-topic.ts';
import { spliceSpec } from '../../routing/splice.ts';
import { ROUTER_TYPES } from '../../routing/types/index.ts';
import type { JsonObject } from '../../validation/json/values.ts';
import { name } from '../reading/fields.ts';
import { accountSpec, groupSpec } from '../resources/accounts.ts';
import { clusterSpec } from '../resources/clusters.ts';
import { interceptorSpec } from '../resources/interceptors.ts';
import { listenerTlsSpec } from '../resources/listener-tls.ts';
import { listenerSpec } from '../resources/listeners.ts';
import { nestedPolicySpec, policySpec } from '../resources/policies.ts';
import { registrySpec } from '../resources/registries.ts';
import { envelope, KINDS, type Kind, METADATA } from '../resources/resources.ts';
import { routerSpec, routeSpec, targetSpec } from '../resources/routers.ts';
import { aliasSpec, ruleSpec, virtualClusterSpec } from '../resources/virtual-clusters.ts';
import { fromZod, propertiesOf, withProperties } from './from-zod.ts';
import {
  ACCOUNT_FIELDS,
  ACL_BINDING_FIELDS,
  ALIAS_FIELDS,
  CLUSTER_FIELDS,
  GROUP_FIELDS,
  INTERCEPTOR_FIELDS,
  LISTENER_FIELDS,
  POLICY_FIELDS,
  REGISTRY_FIELDS,
  ROUTER_FIELDS,
  RULE_FIELDS,
  VIRTUAL_CLUSTER_FIELDS,
} from './resource-fields.ts';

const PURPOSES: Record<Kind, string> = {
  Cluster: "Where a Kafka's brokers are, and how the gateway logs in to them.",
  Policy: 'A rule about the records of some topics, or about requests.',
  Interceptor: "One of Conduktor's interceptors, which loads as a Policy.",
  Listener: "Ports on which the gateway speaks Kafka's protocol, and how clients log in there.",
  VirtualCluster: "A team's own view of Kafka, with its own topic names, rights and policies.",
  GatewayServiceAccount:
    'A principal that logs in with a token, or under a name that somebody else vouches for.',
  GatewayGroup: 'Principals that share rights and policies.',
  AclBinding: "One ACL, as Kafka's own tools write it.",
  SchemaRegistry: 'A schema registry that validate policies can name.',
  AliasTopic: "A virtual cluster's name for a topic that is not its own.",
  ConcentrationRule: 'Keeps the topics that match a pattern inside one physical topic.',
  ConcentratedTopic: 'A logical topic. The gateway writes these itself.',
  Router: 'Decides which of several clusters a request goes to.',
  Splice: 'Where a topic has been cut over. The gateway writes these itself.',
};

const NESTED_POLICIES = { type: 'array', items: { $ref: '#/definitions/nestedPolicy' } };

/** The JSON Schema of one YAML document in a resource file. */
export function resourcesSchema(): JsonObject {
  const specs = specsByKind();
  return {
    title: 'An eventproxy resource',
    // A file with only comments is null, and Conduktor's examples give an Interceptor with no kind.
    if: { anyOf: [{ type: 'null' }, { type: 'object', required: ['pluginClass'] }] },
    else: {
      ...fromZod(envelope),
      required: ['kind', 'metadata'],
      allOf: KINDS.map((kind) =>
        when('kind', kind, {
          properties: {
            kind: { description: PURPOSES[kind] },
            metadata: fromZod(METADATA[kind]),
            spec: specs[kind],
          },
        }),
      ),
    },
    definitions: { nestedPolicy: withPolicyConfigs(fromZod(nestedPolicySpec)) },
  };
}

function specsByKind(): Record<Kind, JsonObject> {
  return {
    Cluster: fromZod(clusterSpec, CLUSTER_FIELDS),
    Policy: withPolicyConfigs(fromZod(policySpec, POLICY_FIELDS)),
    Interceptor: fromZod(interceptorSpec, INTERCEPTOR_FIELDS),
    Listener: withProperties(fromZod(listenerSpec, LISTENER_FIELDS), {
      ports: { type: 'string', examples: ['19092-19099'] },
      tls: fromZod(listenerTlsSpec),
    }),
    VirtualCluster: {
      ...withProperties(fromZod(virtualClusterSpec, VIRTUAL_CLUSTER_FIELDS), { target: fromZod(targetSpec) }),
      type: ['object', 'null'],
    },
    GatewayServiceAccount: fromZod(accountSpec, ACCOUNT_FIELDS),
    GatewayGroup: fromZod(groupSpec, GROUP_FIELDS),
    AclBinding: fromZod(aclBinding, ACL_BINDING_FIELDS),
    SchemaRegistry: fromZod(registrySpec, REGISTRY_FIELDS),
    AliasTopic: fromZod(aliasSpec, ALIAS_FIELDS),
    ConcentrationRule: fromZod(ruleSpec, RULE_FIELDS),
    ConcentratedTopic: fromZod(logicalTopicSpec),
    Router: routerSchema(),
    Splice: fromZod(spliceSpec),
  };
}

function withPolicyConfigs(policy: JsonObject): JsonObject {
  const types = [
    ...POLICY_TYPES.map((type) => [type.name, type.config] as const),
    ...Object.entries(REQUEST_POLICY_TYPES),
  ];
  return {
    ...withProperties(policy, { type: typeName(types.map(([type]) => type)), policies: NESTED_POLICIES }),
    allOf: types.map(([type, config]) => when('type', type, { properties: { config: fromZod(config) } })),
  };
}

function routerSchema(): JsonObject {
  const inlinePolicy = withPolicyConfigs(fromZod(policySpec.extend({ name }), POLICY_FIELDS));
  const route = withProperties(fromZod(routeSpec), {
    target: fromZod(targetSpec),
    policies: { type: 'array', items: inlinePolicy },
  });
  const commonFields = Object.fromEntries(Object.keys(propertiesOf(route)).map((field) => [field, {}]));
  return {
    ...withProperties(fromZod(routerSpec, ROUTER_FIELDS), {
      type: typeName(ROUTER_TYPES.map((type) => type.name)),
      routes: { type: 'array', minItems: 1, items: route },
    }),
    allOf: ROUTER_TYPES.map((type) => {
      const ownFields = type.route ? propertiesOf(fromZod(type.route)) : {};
      const items = { properties: { ...commonFields, ...ownFields }, additionalProperties: false };
      return when('type', type.name, { properties: { routes: { items } } });
    }),
  };
}

/** An editor offers the built-in types. It takes any other name too, since a plugin may add a type. */
function typeName(builtIn: readonly string[]): JsonObject {
  return { anyOf: [{ enum: builtIn }, { type: 'string' }] };
}

function when(field: string, value: string, then: JsonObject): JsonObject {
  return { if: { required: [field], properties: { [field]: { const: value } } }, then };
}
