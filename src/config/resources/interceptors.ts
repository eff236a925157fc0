/**
 * Translates Conduktor's Interceptors into the Policies that they stand for. A mistake is still reported at the
 * Interceptor's own line.
 */
import { z } from 'zod';
import { boolean, numeric } from '../reading/fields.ts';
import type { Place } from '../reading/place.ts';
import { type Registries, registryUrls } from './registries.ts';
import type { Resource } from './resources.ts';

const PACKAGE = 'io.conduktor.gateway.interceptor.safeguard';
const CREATE_TOPIC = `${PACKAGE}.CreateTopicPolicyPlugin`;
const SCHEMA_VALIDATION = `${PACKAGE}.SchemaPayloadValidationPolicyPlugin`;
const DEFAULT_CACHE_SIZE = 50;

const text = z.string().optional();

export const interceptorSpec = z.strictObject({
  pluginClass: z.enum([CREATE_TOPIC, SCHEMA_VALIDATION]),
  priority: numeric(z.int()),
  comment: text,
  config: z.looseObject({ topic: text }),
});

const schemaValidation = z.strictObject({
  topic: text,
  schemaIdRequired: boolean.optional(),
  validateSchema: boolean.default(false),
  action: z.enum(['BLOCK', 'INFO']).default('BLOCK'),
  schemaRegistryConfig: z.unknown().optional(),
});

/** An unknown setting is an error, since a setting that was silently ignored might be one that protects a secret. */
const registryConfig = z.strictObject({
  type: z.literal('CONFLUENT').optional(),
  host: text,
  cacheSize: z.unknown().default(DEFAULT_CACHE_SIZE),
  additionalConfigs: z
    .strictObject({
      'schema.registry.url': text,
      'basic.auth.credentials.source': z.enum(['USER_INFO', 'URL']).optional(),
      'basic.auth.user.info': z
        .string()
        .regex(/^([^:]+:.|$)/, 'must be <username>:<password>')
        .optional(),
      'bearer.auth.credentials.source': z.literal('STATIC_TOKEN').optional(),
      'bearer.auth.token': text,
      'schema.registry.ssl.truststore.type': z.literal('PEM').optional(),
      'schema.registry.ssl.truststore.certificates': text,
      'schema.registry.ssl.truststore.location': text,
      'schema.registry.ssl.keystore.type': z.literal('PEM').optional(),
      'schema.registry.ssl.keystore.certificate.chain': text,
      'schema.registry.ssl.keystore.key': text,
    })
    .default({}),
});

export function asPolicySpec({ id, name, spec }: Resource, registries: Registries): Place {
  const {
    pluginClass,
    priority,
    config: { topic, ...config },
  } = spec.parse(interceptorSpec);
  if (pluginClass === CREATE_TOPIC) return spec.holding({ type: 'createTopic', priority, topic, config });

  const { schemaIdRequired, validateSchema, action, schemaRegistryConfig } = spec
    .at('config')
    .parse(schemaValidation);
  const place = spec.at('config', 'schemaRegistryConfig');
  if (schemaRegistryConfig) registries.declare(id, asRegistrySpec(place), name);
  else if (validateSchema) place.fail('is required for validateSchema');
  const value = {
    format: 'registry',
    registry: schemaRegistryConfig ? id : undefined,
    schemaIdRequired,
    validateSchema,
  };
  return spec.holding({
    type: 'validate',
    priority,
    topic,
    config: { value, onFailure: action === 'BLOCK' ? 'reject' : 'audit' },
  });
}

function asRegistrySpec(place: Place): Place {
  const { cacheSize, additionalConfigs: given } = place.parse(registryConfig);
  const [, username, password] = /^([^:]+):(.+)$/s.exec(given['basic.auth.user.info'] ?? '') ?? [];
  const auth = { username, password, bearerToken: given['bearer.auth.token'] };
  const tls = {
    ca:
      given['schema.registry.ssl.truststore.certificates'] ??
      given['schema.registry.ssl.truststore.location'],
    cert: given['schema.registry.ssl.keystore.certificate.chain'],
    key: given['schema.registry.ssl.keystore.key'],
  };
  const ifAny = (fields: object): object | undefined =>
    Object.values(fields).some(Boolean) ? fields : undefined;
  const urlPlace = given['schema.registry.url']
    ? place.at('additionalConfigs', 'schema.registry.url')
    : place.at('host');
  const url = urlPlace.parse(registryUrls);
  return place.holding({ url, cacheSize, auth: ifAny(auth), tls: ifAny(tls) });
}
