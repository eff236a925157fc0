import { createRequire } from 'node:module';
import { availableParallelism } from 'node:os';
import { z } from 'zod';
import type { ProducerEnvironment } from '../kafka/producer/producer.ts';
import { topicName } from '../policy/field-types.ts';
import type { Log } from '../telemetry/log.ts';
import type { Metrics } from '../telemetry/metrics.ts';
import { ConfigError } from './config-error.ts';

export type Variables = Readonly<Record<string, string | undefined>>;

const MIB = 1024 * 1024;
/** Beyond these, Node's strings, timers or call stack would give out before the limit did. */
const MAX_TEXT_BYTES = 256 * MIB;
const MAX_TIMER_MS = 1_000_000_000;
const MAX_DEPTH = 1000;
const MAX_WORKERS = 256;

export const DEFAULT_STATE_TOPIC = 'eventproxy-state';
export const PACKAGE_VERSION: string = createRequire(import.meta.url)('../../package.json').version;

function whole(fallback: number, min: number, max: number = Number.MAX_SAFE_INTEGER) {
  const range = max === Number.MAX_SAFE_INTEGER ? `of at least ${min}` : `from ${min} to ${max}`;
  return z
    .string()
    .refine(
      (text) => /^\d+$/.test(text) && Number(text) >= min && Number(text) <= max,
      `must be a whole number ${range}`,
    )
    .transform(Number)
    .default(fallback);
}

/** Kubernetes sets ADMIN_PORT to such an address if the namespace has a Service called `admin`. */
const SERVICE_LINK = /^(tcp|udp|sctp):\/\//;

const port = (fallback: number) =>
  z.preprocess((text) => (SERVICE_LINK.test(String(text)) ? undefined : text), whole(fallback, 0, 65535));
const flag = (fallback: boolean) => z.stringbool({ error: 'must be true or false' }).default(fallback);

const origins = z
  .string()
  .transform((text) =>
    text
      .split(/[\s,]+/)
      .filter(Boolean)
      .map((origin) => origin.replace(/\/$/, '').toLowerCase()),
  )
  .refine(
    (list) => list.every((origin) => /^(\*|[a-z][a-z\d+.-]*:\/\/[^/*]+)$/.test(origin)),
    'must be * or a comma-separated list of origins such as https://shop.example.com',
  );

/** The number of workers, where 0 stands for a single process. */
const workers = z.string().transform((text, context) => {
  if (/^\d+$/.test(text) && Number(text) <= MAX_WORKERS) return Number(text);
  const { data: isOn } = z.stringbool().safeParse(text);
  if (isOn === undefined) context.addIssue(`must be true, false or a number of workers up to ${MAX_WORKERS}`);
  return isOn ? availableParallelism() : 0;
});

const paths = z.string().transform((text) => text.split(',').flatMap((path) => path.trim() || []));

const schema = z.object({
  PORT: port(8081),
  METRICS_PORT: port(9464),
  ADMIN_PORT: port(8888),
  ADMIN_API_KEY: z.string().optional(),
  CONSOLE_MAX_RECORDS: whole(1_000_000, 1),
  CONSOLE_MAX_READ_MS: whole(60_000, 100, MAX_TIMER_MS),
  TOKEN_SECRET: z.string().optional(),
  STATE_TOPIC: topicName.optional(),
  STATE_CLUSTER: z.string().optional(),
  AUDIT_TOPIC: topicName.optional(),
  LOCAL_HOST: z.string().default('127.0.0.1'),
  CONFIG_DIR: z.string().default('./config'),
  SCHEMAS_DIR: z.string().default('./schemas'),
  EVENT_SCHEMA_BUCKET: z.string().optional(),
  REMOTE_CONFIGURATION_URL: z.string().optional(),
  REMOTE_CONFIG_REFRESH_PERIOD: whole(60_000, 100, MAX_TIMER_MS),
  REMOTE_CONFIG_TIMEOUT_MS: whole(10_000, 100, MAX_TIMER_MS),
  ENVIRONMENT: z.string().optional(),
  CLUSTER: workers.default(0),
  SSL: flag(false),
  SSL_CERT_FILE: z.string().optional(),
  SSL_KEY_FILE: z.string().optional(),
  PLUGINS: paths.default([]),
  SLACK_INTERVAL_MS: whole(60_000, 1000, MAX_TIMER_MS),
  KAFKA_MOCK: flag(false),
  SWAGGER: flag(true),
  DEBUG: flag(false),
  VERSION: z.string().default(PACKAGE_VERSION),
  CORS_ORIGINS: origins.default([]),
  MAX_BODY_BYTES: whole(8 * MIB, 1, MAX_TEXT_BYTES),
  MAX_INFLATED_BYTES: whole(16 * MIB, 1, MAX_TEXT_BYTES),
  MAX_BATCH_EVENTS: whole(10_000, 1),
  MAX_NESTING_DEPTH: whole(64, 1, MAX_DEPTH),
  MAX_BUFFERED_BYTES: whole(64 * MIB, 1),
  MAX_FRAME_BYTES: whole(32 * MIB, 1024, MAX_TEXT_BYTES),
  MAX_FETCH_BYTES: whole(4 * MIB, 1, 64 * MIB),
  LOGIN_TIMEOUT_MS: whole(10_000, 100, MAX_TIMER_MS),
  MAX_CONFIG_FILE_BYTES: whole(4 * MIB, 1, MAX_TEXT_BYTES),
  MAX_CONNECTIONS: whole(10_000, 1),
  REQUEST_TIMEOUT_MS: whole(30_000, 100, MAX_TIMER_MS),
  DELIVERY_TIMEOUT_MS: whole(15_000, 100, MAX_TIMER_MS),
  // The default is longer than the 60 seconds of common load balancers, so that a balancer never reuses a socket that
  // was just closed.
  KEEP_ALIVE_TIMEOUT_MS: whole(75_000, 100, MAX_TIMER_MS),
  SHUTDOWN_DELAY_MS: whole(0, 0, MAX_TIMER_MS),
});

export type Settings = Readonly<z.infer<typeof schema>>;

export const SETTING_NAMES: readonly string[] = Object.keys(schema.shape);

/** A variable that is empty counts as unset, which is how compose files and Helm charts leave one out. */
export function readSettings(variables: Variables): Settings {
  const given = Object.fromEntries(SETTING_NAMES.map((name) => [name, variables[name]?.trim() || undefined]));
  const { data, error } = schema.safeParse(given);
  if (error) {
    const describe = ({ path: [name], message }: z.core.$ZodIssue): string =>
      `${String(name)} ${message}, not ${JSON.stringify(given[String(name)])}`;
    throw new ConfigError(error.issues.map(describe).join('\n'));
  }
  if (data.PORT !== 0 && data.PORT === data.METRICS_PORT)
    throw new ConfigError('PORT and METRICS_PORT must differ');
  if (data.AUDIT_TOPIC === (data.STATE_TOPIC ?? DEFAULT_STATE_TOPIC))
    throw new ConfigError('AUDIT_TOPIC and STATE_TOPIC must differ');
  // SSL_CERT_FILE alone proves nothing, since it is also OpenSSL's name for a bundle of roots.
  if (data.SSL_KEY_FILE && given.SSL === undefined) throw new ConfigError('SSL_KEY_FILE needs SSL=true');
  return data;
}

export function ownTopicNamesOf(settings: Settings): string[] {
  const { STATE_TOPIC = DEFAULT_STATE_TOPIC, AUDIT_TOPIC } = settings;
  return [STATE_TOPIC, offsetsTopicOf(settings), ...(AUDIT_TOPIC ? [AUDIT_TOPIC] : [])];
}

/** The topic that holds the committed offsets of logical topics. Each cluster with logical topics has one. */
export function offsetsTopicOf({ STATE_TOPIC = DEFAULT_STATE_TOPIC }: Settings): string {
  return `${STATE_TOPIC}.offsets`;
}

export function producerEnvironment(settings: Settings, log: Log, metrics: Metrics): ProducerEnvironment {
  return {
    maxBufferedBytes: settings.MAX_BUFFERED_BYTES,
    deliveryTimeoutMs: settings.DELIVERY_TIMEOUT_MS,
    log,
    metrics,
  };
}
