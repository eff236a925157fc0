/** What an editor shows for each field of a resource's `spec`. The types keep these lists in step with the fields. */

import type { z } from 'zod';
import type { aclBinding } from '../../policy/requests/acl.ts';
import type { groupSpec } from '../resources/accounts.ts';
import type { clusterSpec } from '../resources/clusters.ts';
import type { interceptorSpec } from '../resources/interceptors.ts';
import type { listenerSpec } from '../resources/listeners.ts';
import type { policySpec } from '../resources/policies.ts';
import type { registrySpec } from '../resources/registries.ts';
import type { routerSpec } from '../resources/routers.ts';
import type { aliasSpec, ruleSpec, virtualClusterSpec } from '../resources/virtual-clusters.ts';

type Descriptions<Spec extends z.ZodType> = Record<keyof z.output<Spec>, string>;

export const CLUSTER_FIELDS: Descriptions<typeof clusterSpec> = {
  bootstrapServers: 'The brokers as host:port, in a list or separated by commas.',
  tls: "With true, Node's own roots are trusted. Otherwise give ca, and cert and key if the brokers want them.",
  sasl: 'How the gateway logs in to the brokers.',
  idempotent: 'Set it to false only for brokers, or a Kafka user, that cannot write idempotently.',
  compression: "The compression of the gateway's own writes.",
  lingerMs: 'How long the gateway waits for more records before it sends a batch.',
};

export const POLICY_FIELDS: Descriptions<typeof policySpec> = {
  type: 'What the policy does.',
  config: "The settings of the policy's type.",
  topic:
    "A regular expression over the whole topic name, without a tenant's prefix. By default, every topic.",
  condition: 'A CEL expression. The policy applies only where it is true.',
  phase: "Whether the policy runs on a record's way to its topic, or on its way to a consumer.",
  priority: 'Policies with a lower number run first.',
  policies: 'Nested policies, which run on the records that this policy applied to and passed.',
};

export const LISTENER_FIELDS: Descriptions<typeof listenerSpec> = {
  ports: 'A range of ports. The first is for bootstrapping, and each broker gets one of the rest.',
  sni: 'In place of ports: one TLS port, with a host name for each broker.',
  firstNodeId: 'The lowest broker id, which gets the second port. By default, 0.',
  advertisedHost:
    'The name that clients are given for every broker. By default, the address that they connected to.',
  virtualCluster: 'The virtual cluster of a client whose service account names none.',
  tls: "The listener's certificate, and the authorities of its clients' certificates.",
  authentication: 'The ways in which clients may log in.',
  requireAccount: 'Whether a login without a service account is refused.',
};

export const VIRTUAL_CLUSTER_FIELDS: Descriptions<typeof virtualClusterSpec> = {
  target: 'The Cluster or the Router that it leads to. It may be left out if there is only one Cluster.',
  prefix:
    'What its topics, groups and transactional ids begin with on the brokers. By default, its name and a dot.',
  aclEnabled: 'Whether principals may do only what an ACL allows.',
  superUsers: 'The principals whom the ACLs do not bind.',
};

/** An account's spec has two forms, so these fields are not tied to one type. */
export const ACCOUNT_FIELDS = {
  type: 'LOCAL logs in with a token from the gateway. EXTERNAL logs in with a certificate, with OAuth, or through the brokers.',
  externalNames: 'For an EXTERNAL account, the names under which its clients log in.',
};

export const GROUP_FIELDS: Descriptions<typeof groupSpec> = {
  members: 'The principals in the group, each with its virtual cluster.',
};

export const ACL_BINDING_FIELDS: Descriptions<typeof aclBinding> = {
  principal: 'Whom the ACL is for: User:<name>, User:* or Group:<name>.',
  action: 'Whether the operation is allowed or denied. A denial wins.',
  operation: "One of Kafka's operations.",
  resourceType: 'The kind of thing that the operation is on.',
  resourceName: "The thing's name, without a tenant's prefix, or * for all.",
  patternType: 'Whether resourceName is a whole name, or the beginning of names.',
};

export const INTERCEPTOR_FIELDS: Descriptions<typeof interceptorSpec> = {
  pluginClass: "The class of Conduktor's interceptor.",
  priority: 'Interceptors with a lower number run first.',
  comment: 'A note for people, which the gateway ignores.',
  config: "The interceptor's settings, under Conduktor's names.",
};

export const REGISTRY_FIELDS: Descriptions<typeof registrySpec> = {
  url: "The registry's address, or several that are tried in turn.",
  auth: 'A username and a password, or a bearerToken, or oauth.',
  headers: 'Headers to send with every request.',
  tls: "The authorities to trust, and the gateway's own certificate.",
  cacheSize: 'How many schemas each process keeps.',
  timeoutMs: 'The time for one request.',
};

export const ALIAS_FIELDS: Descriptions<typeof aliasSpec> = {
  physicalName: "The topic's full name on the cluster, with any prefix.",
};

export const RULE_FIELDS: Descriptions<typeof ruleSpec> = {
  pattern: 'A regular expression over the whole name. A new topic that matches becomes a logical topic.',
  physicalTopics: "The physical topic's full name for each cleanup policy.",
  autoManaged: 'Whether the gateway creates the physical topics, and raises their partitions and retention.',
  offsetCorrectness: 'Whether offsets have no gaps, so that record counts and lag are true.',
};

export const ROUTER_FIELDS: Descriptions<typeof routerSpec> = {
  type: 'How the router chooses among its routes.',
  config: "The settings of a plugin's router type.",
  routes: 'The Clusters or Routers that it can lead to.',
};
