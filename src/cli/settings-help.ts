import { readSettings, type Settings } from '../config/settings.ts';

const MEANINGS: Readonly<Record<keyof Settings, string>> = {
  PORT: 'the port for events; 0 picks a free one',
  METRICS_PORT: 'the port for /metrics',
  LOCAL_HOST: 'the address that all ports bind to',
  CONFIG_DIR: 'the folder of event-proxy-config.json and the YAML resources',
  SCHEMAS_DIR: "the folder of the producers' schema folders",
  EVENT_SCHEMA_BUCKET: 'an S3 bucket to read in place of the two folders',
  REMOTE_CONFIGURATION_URL: 'the same as s3://bucket/prefix or an https URL',
  REMOTE_CONFIG_REFRESH_PERIOD: 'ms between syncs; unless this is set, local folders are also watched',
  REMOTE_CONFIG_TIMEOUT_MS: 'the time for one request to S3',
  ENVIRONMENT: 'leaves out the producers of any other environment',
  KAFKA_MOCK: 'replaces every cluster with a broker in memory',
  ADMIN_API_KEY: 'switches the admin API and the console on, and is their key',
  ADMIN_PORT: 'the port of the admin API, and of the console at /console/',
  CONSOLE_MAX_RECORDS: 'the most records that one view of the console reads',
  CONSOLE_MAX_READ_MS: 'the longest that it reads for',
  TOKEN_SECRET: "signs service accounts' tokens",
  STATE_TOPIC: 'the topic that holds applied resources (default: eventproxy-state)',
  STATE_CLUSTER: 'the Cluster of that topic, if there are several',
  AUDIT_TOPIC: 'a topic that gets the audit trail too',
  CLUSTER: 'the number of worker processes, or true for one a core',
  SSL: 'serves HTTPS',
  SSL_CERT_FILE: 'the PEM file of the certificate for HTTPS',
  SSL_KEY_FILE: 'the PEM file of its key',
  CORS_ORIGINS: 'the origins whose pages may send events, separated by commas, or *',
  PLUGINS: 'the paths of plugins, separated by commas',
  SLACK_INTERVAL_MS: 'the least time between two alerts to one webhook',
  SWAGGER: 'serves Swagger UI and the OpenAPI document',
  DEBUG: 'logs each batch, and why the listener rejects records',
  VERSION: 'what /eventproxy/about shows as the version',
  SHUTDOWN_DELAY_MS: 'after SIGTERM, how long /ready gives 503 while events are still taken',
  KEEP_ALIVE_TIMEOUT_MS: 'how long an idle HTTP connection stays open',
  REQUEST_TIMEOUT_MS: 'the time for a request to arrive',
  DELIVERY_TIMEOUT_MS: 'the time from a whole batch to its reply',
  LOGIN_TIMEOUT_MS: 'the time for a Kafka client to log in',
  MAX_BODY_BYTES: 'the largest body, as it is sent',
  MAX_INFLATED_BYTES: 'the largest body or record batch, once inflated',
  MAX_BATCH_EVENTS: 'the most events in a batch',
  MAX_NESTING_DEPTH: 'the most levels in an event',
  MAX_BUFFERED_BYTES: 'the most that may wait for one cluster',
  MAX_CONNECTIONS: 'the most open connections for HTTP, and as many for Kafka clients',
  MAX_FRAME_BYTES: 'the largest request of a Kafka client',
  MAX_FETCH_BYTES: 'the most records in one answer to a Kafka consumer',
  MAX_CONFIG_FILE_BYTES: 'the largest config file, schema or extractor',
};

/** The list of settings that `eventproxy serve --help` prints. */
export function describeSettings(): string {
  const defaults = readSettings({});
  const width = Math.max(...Object.keys(MEANINGS).map(({ length }) => length));
  const lines = Object.entries(MEANINGS).map(([name, meaning]) => {
    const fallback = String(defaults[name as keyof Settings] ?? '');
    return `  ${name.padEnd(width)}  ${meaning}${fallback && ` (default: ${fallback})`}`;
  });
  return `\nSettings come from the environment (see docs/reference/configuration.md):\n${lines.join('\n')}`;
}
