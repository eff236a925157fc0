import { KEPT_BY_THE_GATEWAY, KINDS, type Kind } from '../config/resources/resources.ts';
import { CONSOLE_PATHS } from './console/openapi.ts';
import { replies as anyReplies, body, NAME, query } from './openapi-parts.ts';
import { ADMIN_ROOT, pathOf, STATE_RECORD } from './paths.ts';

const EXAMPLE_SPECS: Readonly<Partial<Record<Kind, object>>> = {
  AliasTopic: { physicalName: 'app_logs' },
  ConcentrationRule: { pattern: 'small-.*', physicalTopics: { delete: 'small' }, autoManaged: true },
  Router: { type: 'union', routes: [{ name: 'eu', id: 0, prefix: 'eu.', target: { cluster: 'main' } }] },
  SchemaRegistry: { url: 'http://127.0.0.1:8085' },
  Cluster: { bootstrapServers: ['kafka:9092'] },
  Policy: { type: 'validate', topic: 'app_logs', config: { value: { format: 'json' } } },
  Interceptor: {
    pluginClass: 'io.conduktor.gateway.interceptor.safeguard.CreateTopicPolicyPlugin',
    priority: 100,
    config: { numPartition: { min: 1, max: 12, action: 'BLOCK' } },
  },
  Listener: { ports: '19292-19295', authentication: [{ type: 'saslPlain' }] },
  VirtualCluster: { prefix: '', aclEnabled: true, superUsers: ['admin'] },
  GatewayServiceAccount: { type: 'LOCAL' },
  GatewayGroup: { members: [{ username: 'example' }] },
  AclBinding: {
    principal: 'User:example',
    action: 'allow',
    operation: 'read',
    resourceType: 'topic',
    resourceName: 'app_logs',
  },
};

const DRY_MODE = query('dryMode', 'boolean', 'Check, and change nothing');
const SCOPE = [
  ...['vCluster', 'group', 'username'].map((name) => query(name, 'string', 'Of its scope')),
  query('global', 'boolean', 'Its scope is every virtual cluster'),
];

const replies = (descriptions: Record<number, string>): object =>
  anyReplies({ 503: 'The state topic cannot be reached', ...descriptions });
const CHANGE_REPLIES = {
  400: 'The configuration would not be valid; the message says why',
  409: 'It comes from a file or a bucket',
};

function pathsOf(kind: Kind): [string, object][] {
  const path = `${ADMIN_ROOT}/${pathOf(kind)}`;
  const operation = (summary: string, parameters: object[], responses: Record<number, string>): object => ({
    tags: [kind],
    summary,
    parameters,
    responses: replies(responses),
  });
  const put = {
    ...operation('Create or replace one', [DRY_MODE], {
      200: 'The resource, upsertResult (CREATED, UPDATED or NOT_CHANGED) and any warnings',
      ...CHANGE_REPLIES,
    }),
    requestBody: body({ kind, metadata: { name: 'example' }, spec: EXAMPLE_SPECS[kind] }),
  };
  return [
    [
      path,
      {
        get: operation('List them', SCOPE, { 200: 'The resources, without their secrets' }),
        ...(!KEPT_BY_THE_GATEWAY.includes(kind) && { put }),
      },
    ],
    [
      `${path}/{name}`,
      {
        get: operation('Show one', [NAME, ...SCOPE], {
          200: 'The resource, without its secrets',
          404: 'There is none',
        }),
        delete: operation('Delete one', [NAME, ...SCOPE, DRY_MODE], {
          204: 'It is deleted',
          404: 'There is none',
          ...CHANGE_REPLIES,
        }),
      },
    ],
  ];
}

/** Describes the admin API, for its Swagger page. */
export function adminOpenApiDocument(version: string): object {
  const post = {
    tags: ['Tokens'],
    summary: 'Make a SASL/PLAIN password for a LOCAL service account',
    requestBody: body({ username: 'example', vCluster: 'passthrough', lifeTimeSeconds: 3600 }),
    responses: replies({
      200: 'The token',
      404: 'There is no such account',
      409: 'The account is not LOCAL, or tokens are off',
    }),
  };
  const cutover = {
    tags: ['Router'],
    summary: "Move a topic's writes to another route of a splice router",
    parameters: [NAME, DRY_MODE],
    requestBody: body({ topic: 'orders', route: 'new' }),
    responses: replies({
      200: 'The Splice, with where each segment ended',
      404: 'There is no such router',
      409: 'The topic cannot be cut over',
    }),
  };
  const listUnusable = {
    tags: ['State records'],
    summary: "List the state topic's records that this instance cannot use",
    responses: replies({ 200: 'The key of each, and the reason' }),
  };
  const deleteUnusable = {
    tags: ['State records'],
    summary: 'Delete one by its key',
    parameters: [{ ...NAME, name: 'key' }, DRY_MODE],
    responses: replies({ 204: 'It is deleted', 404: 'The state topic has no unusable record with that key' }),
  };
  return {
    openapi: '3.1.0',
    info: {
      title: 'eventproxy admin',
      version,
      description:
        'Changes the configuration of every instance. Press **Authorize** and enter ADMIN_API_KEY first.',
    },
    security: [{ adminKey: [] }],
    paths: {
      ...Object.fromEntries(KINDS.flatMap(pathsOf)),
      [`${ADMIN_ROOT}/${STATE_RECORD}`]: { get: listUnusable },
      [`${ADMIN_ROOT}/${STATE_RECORD}/{key}`]: { delete: deleteUnusable },
      [`${ADMIN_ROOT}/tokens`]: { post },
      [`${ADMIN_ROOT}/router/{name}/cutover`]: { post: cutover },
      ...Object.fromEntries(
        Object.entries(CONSOLE_PATHS).map(([path, item]) => [`${ADMIN_ROOT}/${path}`, item]),
      ),
    },
    components: { securitySchemes: { adminKey: { type: 'http', scheme: 'bearer' } } },
  };
}
