import { existsSync } from 'node:fs';
import { z } from 'zod';
import type { ClientTls } from '../../identity/client-tls.ts';
import { type Address, PASSWORD_MECHANISMS, type Sasl } from '../../kafka/cluster-access.ts';
import { COMPRESSION_NAMES, type CompressionName } from '../../kafka/compression/codecs.ts';
import { ownValue } from '../../validation/json/values.ts';
import { addresses, boolean, lingerMs, lowerCased, oauthClient, saslExtensions } from '../reading/fields.ts';
import type { Place } from '../reading/place.ts';

/** librdkafka has two names for the list of brokers. */
export const BROKER_KEYS = ['metadata.broker.list', 'bootstrap.servers'];

const MECHANISMS = [...PASSWORD_MECHANISMS, 'oauthbearer'] as const;
/** Where Debian, Red Hat, SUSE, and Alpine or macOS keep their roots. */
const SYSTEM_BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/ca-bundle.pem',
  '/etc/ssl/cert.pem',
];

/**
 * Wraps the type of a key that 0.1.0 ignored. A value of the wrong type is still ignored with a warning, so that old
 * files keep loading.
 */
const lenient = <Value>(type: z.ZodType<Value>) => type.optional().catch(undefined);

const oauthSchema = z.object({
  'sasl.oauthbearer.method': lowerCased(['oidc']).optional(),
  'sasl.oauthbearer.token.endpoint.url': oauthClient.shape.tokenUrl,
  'sasl.oauthbearer.client.id': oauthClient.shape.clientId,
  'sasl.oauthbearer.client.secret': oauthClient.shape.clientSecret,
  'sasl.oauthbearer.scope': oauthClient.shape.scope,
  'sasl.oauthbearer.extensions': z
    .string()
    .transform((text): unknown =>
      Object.fromEntries(
        text.split(',').flatMap((pair) => (pair.trim() ? [pair.trim().split(/=(.*)/, 2)] : [])),
      ),
    )
    .pipe(saslExtensions)
    .default({}),
});

const schema = z
  .object({
    'metadata.broker.list': addresses,
    'bootstrap.servers': addresses,
    'security.protocol': lowerCased(['plaintext', 'ssl', 'sasl_plaintext', 'sasl_ssl']),
    'sasl.mechanism': lowerCased(MECHANISMS),
    'sasl.mechanisms': lowerCased(MECHANISMS),
    'sasl.username': z.string(),
    'sasl.password': z.string(),
    'ssl.ca.location': z.string(),
    'ssl.certificate.location': z.string(),
    'ssl.key.location': z.string(),
    'ssl.ca.pem': lenient(z.string()),
    'ssl.certificate.pem': lenient(z.string()),
    'ssl.key.pem': lenient(z.string()),
    'ssl.key.password': lenient(z.string()),
    'ssl.endpoint.identification.algorithm': lenient(lowerCased(['none', 'https'])),
    'enable.idempotence': lenient(boolean),
    'compression.codec': lowerCased(COMPRESSION_NAMES),
    'compression.type': lowerCased(COMPRESSION_NAMES),
    'linger.ms': lingerMs,
    'queue.buffering.max.ms': lingerMs,
  })
  .partial();

export interface LibrdkafkaSettings {
  readonly bootstrapServers?: Address[];
  /** Undefined if the security protocol is not given. */
  readonly usesTls?: boolean;
  /** Certificates and keys may be paths. */
  readonly tls: ClientTls;
  readonly namesTlsFiles: boolean;
  /** The keys that mean nothing without TLS. */
  readonly tlsKeys: readonly string[];
  readonly sasl?: Sasl;
  readonly idempotent?: boolean;
  readonly compression?: CompressionName;
  readonly lingerMs?: number;
}

/** A producer's `kafkaProducerConfig`, which is written in librdkafka's keys. */
export function readLibrdkafkaSettings(place: Place, warn: (message: string) => void): LibrdkafkaSettings {
  const config = place.value == null ? {} : place.parse(schema);
  const sasl = saslOf(config, place);
  const isUnderstood = (key: string): boolean =>
    ownValue(config, key) !== undefined ||
    (sasl?.mechanism === 'oauthbearer' && Object.hasOwn(oauthSchema.shape, key));
  const ignored = Object.keys(place.value ?? {}).filter((key) => !isUnderstood(key));
  if (ignored.length > 0) warn(place.describe(`these keys are ignored: ${ignored.join(', ')}`));

  const { 'ssl.ca.location': ca, 'ssl.certificate.location': cert, 'ssl.key.location': key } = config;
  return {
    bootstrapServers: config['metadata.broker.list'] ?? config['bootstrap.servers'],
    usesTls: config['security.protocol']?.endsWith('ssl'),
    tls: {
      ca: (ca === 'probe' ? SYSTEM_BUNDLES.find(existsSync) : ca) ?? config['ssl.ca.pem'],
      cert: cert ?? config['ssl.certificate.pem'],
      key: key ?? config['ssl.key.pem'],
      keyPassword: config['ssl.key.password'],
      verifyHostname: config['ssl.endpoint.identification.algorithm'] !== 'none',
    },
    namesTlsFiles: Boolean(ca || cert || key),
    tlsKeys: Object.keys(config).filter((name) => name.startsWith('ssl.') && isUnderstood(name)),
    sasl,
    idempotent: config['enable.idempotence'],
    compression: config['compression.codec'] ?? config['compression.type'],
    lingerMs: config['linger.ms'] ?? config['queue.buffering.max.ms'],
  };
}

function saslOf(config: z.infer<typeof schema>, place: Place): Sasl | undefined {
  const { 'security.protocol': protocol, 'sasl.username': username, 'sasl.password': password } = config;
  const mechanism = config['sasl.mechanism'] ?? config['sasl.mechanisms'] ?? 'plain';
  if (!protocol?.startsWith('sasl_')) {
    if (username || password || mechanism === 'oauthbearer')
      place.fail('SASL credentials need the security.protocol sasl_ssl or sasl_plaintext');
    return undefined;
  }
  if (mechanism !== 'oauthbearer')
    return username && password
      ? { mechanism, username, password }
      : place.fail(`${protocol} needs sasl.username and sasl.password`);

  const oauth = place.parse(oauthSchema);
  return {
    mechanism,
    tokenUrl: oauth['sasl.oauthbearer.token.endpoint.url'],
    clientId: oauth['sasl.oauthbearer.client.id'],
    clientSecret: oauth['sasl.oauthbearer.client.secret'],
    scope: oauth['sasl.oauthbearer.scope'],
    extensions: oauth['sasl.oauthbearer.extensions'],
  };
}
