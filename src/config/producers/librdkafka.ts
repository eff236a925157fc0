import { z } from 'zod';
import { type Address, type ClusterAccess, SASL_MECHANISMS } from '../../kafka/cluster-access.ts';
import { COMPRESSION_NAMES, type CompressionName } from '../../kafka/compression/codecs.ts';
import { addresses, lingerMs, lowerCased } from '../reading/fields.ts';
import type { Place } from '../reading/place.ts';

/** Two names for one setting. */
export const BROKER_KEYS = ['metadata.broker.list', 'bootstrap.servers'];

const schema = z
  .object({
    'metadata.broker.list': addresses,
    'bootstrap.servers': addresses,
    'security.protocol': lowerCased(['plaintext', 'ssl', 'sasl_plaintext', 'sasl_ssl']),
    'sasl.mechanism': lowerCased(SASL_MECHANISMS),
    'sasl.mechanisms': lowerCased(SASL_MECHANISMS),
    'sasl.username': z.string(),
    'sasl.password': z.string(),
    'ssl.ca.location': z.string(),
    'ssl.certificate.location': z.string(),
    'ssl.key.location': z.string(),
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
  readonly tlsFiles: NonNullable<ClusterAccess['tls']>;
  readonly sasl?: ClusterAccess['sasl'];
  readonly compression?: CompressionName;
  readonly lingerMs?: number;
}

/** A producer's `kafkaProducerConfig`, which is written in librdkafka's keys. */
export function readLibrdkafkaSettings(place: Place, warn: (message: string) => void): LibrdkafkaSettings {
  const config = place.value == null ? {} : place.parse(schema);
  const ignored = Object.keys(place.value ?? {}).filter((key) => !Object.hasOwn(schema.shape, key));
  if (ignored.length > 0) warn(place.describe(`these keys are ignored: ${ignored.join(', ')}`));

  const protocol = config['security.protocol'];
  const { 'sasl.username': username, 'sasl.password': password } = config;
  const mechanism = config['sasl.mechanism'] ?? config['sasl.mechanisms'] ?? 'plain';
  const usesSasl = protocol?.startsWith('sasl_') ?? false;
  if (usesSasl && !(username && password)) place.fail(`${protocol} needs sasl.username and sasl.password`);
  if (!usesSasl && (username || password))
    place.fail('SASL credentials need the security.protocol sasl_ssl or sasl_plaintext');

  return {
    bootstrapServers: config['metadata.broker.list'] ?? config['bootstrap.servers'],
    usesTls: protocol?.endsWith('ssl'),
    tlsFiles: {
      ca: config['ssl.ca.location'],
      cert: config['ssl.certificate.location'],
      key: config['ssl.key.location'],
    },
    sasl: username && password ? { mechanism, username, password } : undefined,
    compression: config['compression.codec'] ?? config['compression.type'],
    lingerMs: config['linger.ms'] ?? config['queue.buffering.max.ms'],
  };
}
