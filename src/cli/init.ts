import { hash, randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join, relative, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { JSON_SCHEMA_FILES } from '../config/json-schema/files.ts';
import { addresses } from '../config/reading/fields.ts';
import { readSettings } from '../config/settings.ts';
import { PRODUCERS_FILE, SCHEMAS_SUBFOLDER } from '../config/sources/source.ts';
import { messageOf } from '../telemetry/log.ts';
import { CommandError, UsageError } from './errors.ts';
import { print, printJson } from './output.ts';

const KEY_BYTES = 24;

const SCHEMA = {
  $schema: 'http://json-schema.org/draft-07/schema#',
  description: 'For events with the name "page_view" and the schemaVersion "1"',
  type: 'object',
  required: ['eventId', 'userId', 'attributes'],
  properties: {
    eventId: { type: 'string', minLength: 1 },
    userId: { type: 'string', minLength: 1 },
    eventTime: { type: 'integer', eventTime: true },
    attributes: {
      type: 'object',
      required: ['path'],
      properties: { path: { type: 'string', pattern: '^/' } },
    },
  },
};

const BATCH = {
  events: [{ name: 'page_view', schemaVersion: '1', eventId: 'e1', userId: 'u1', attributes: { path: '/' } }],
};

interface InitOptions {
  readonly name: string;
  readonly brokers: string;
  readonly hashKey?: boolean;
  readonly json?: boolean;
}

/**
 * Writes a first configuration into a folder. If the producers file, the schema or the sample already exists, nothing
 * is written.
 */
export async function init(folder: string, { name, brokers, hashKey, json }: InitOptions): Promise<void> {
  if (!/^[a-z\d][\w.-]{0,99}$/i.test(name))
    throw new UsageError('--name takes letters, digits, dots, dashes and underscores');
  if (!addresses.safeParse(brokers).success)
    throw new UsageError('--brokers takes host:port, or several with commas');

  const { CONFIG_DIR, SCHEMAS_DIR, PORT } = readSettings(process.env);
  const apiKey = randomBytes(KEY_BYTES).toString('hex');
  const producer = {
    id: hashKey ? `sha256:${hash('sha256', apiKey)}` : apiKey,
    name,
    producers: `\${KAFKA_BROKERS:-${brokers}}`,
    schemaValidatorsFolder: name,
    successTopics: `${name}.events`,
    errorTopic: `${name}.errors`,
  };
  const at = (...steps: string[]): string => relative('.', resolve(folder, ...steps));
  const sample = at('sample-batch.json');
  const addressOf = (schema: URL): string => addressFrom(resolve(folder, CONFIG_DIR), schema);
  const files = new Map([
    [
      at(CONFIG_DIR, PRODUCERS_FILE),
      asJson({ $schema: addressOf(JSON_SCHEMA_FILES.producers), producersConfig: [producer] }),
    ],
    [at(SCHEMAS_DIR, name, SCHEMAS_SUBFOLDER, 'page_view-1.json'), asJson(SCHEMA)],
    [sample, asJson(BATCH)],
  ]);
  // Somebody may have written their Cluster before their first producer.
  const resources = at(CONFIG_DIR, 'resources.yaml');
  if (!existsSync(resources)) files.set(resources, starterResources(addressOf(JSON_SCHEMA_FILES.resources)));
  writeNew(files);

  if (json) return printJson({ producer: name, apiKey, files: [...files.keys()] });
  const command = commandAsTyped();
  await print(
    ...[...files.keys()].map((file) => `Wrote ${file}`),
    '',
    `API key: ${apiKey}`,
    hashKey
      ? 'Only its hash is stored, so keep it now.'
      : 'It stands in the config file. Before you share that, put ${A_VARIABLE} or sha256:<its hash> in its place.',
    '',
    `Next, ${at() ? `in ${at()} and ` : ''}with Kafka at ${process.env.KAFKA_BROKERS || brokers}:`,
    `  ${command} serve`,
    `  curl -i http://127.0.0.1:${PORT}/eventproxy/track -H "x-api-key: ${apiKey}" --data-binary @sample-batch.json`,
    `  ${command} tail ${producer.successTopics}`,
    '',
    `Without a Kafka, KAFKA_MOCK=true ${command} serve keeps events in memory.`,
    'A schema that you add or change applies at once, with no restart.',
  );
}

function asJson(value: object): string {
  return `${JSON.stringify(value, null, 2)}\n`;
}

function starterResources(schemaAddress: string): string {
  return `# yaml-language-server: $schema=${schemaAddress}
# Clusters, Listeners, Policies and other resources go here, with a line of --- between them.
`;
}

/** Relative where the package is installed in the project, so that the address holds for everybody who has the project. */
function addressFrom(folder: string, file: URL): string {
  const path = relative(folder, fileURLToPath(file)).split(sep).join('/');
  return /^(\.\.\/)?node_modules\//.test(path) ? path : file.href;
}

/** npx and npm's scripts put a project's commands on PATH only while they run. */
function commandAsTyped(): string {
  const lasting = (process.env.PATH ?? '')
    .split(delimiter)
    .filter((folder) => !/node_modules[\\/]\.bin$/.test(folder));
  if (lasting.some((folder) => existsSync(join(folder, 'eventproxy')))) return 'eventproxy';
  const script = process.argv[1] ?? '';
  const isInstalled = script.split(sep).includes('node_modules') || process.env.npm_command === 'exec';
  return isInstalled ? 'npx eventproxy' : `node ${/\s/.test(script) ? JSON.stringify(script) : script}`;
}

function writeNew(files: ReadonlyMap<string, string>): void {
  const existing = [...files.keys()].find((file) => existsSync(file));
  if (existing)
    throw new CommandError(
      `${existing} exists already, so nothing was written; to add a producer, copy an entry of ${PRODUCERS_FILE} and give it its own id and name`,
    );
  try {
    for (const [file, content] of files) {
      mkdirSync(dirname(file), { recursive: true });
      writeFileSync(file, content, { flag: 'wx' });
    }
  } catch (error) {
    throw new CommandError(messageOf(error));
  }
}
