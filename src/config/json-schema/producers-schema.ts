import type { JsonObject } from '../../validation/json/values.ts';
import { entrySchema, fileSchema } from '../producers/producers-file.ts';
import { fromZod, withProperties } from './from-zod.ts';

const ENTRY_FIELDS: Record<keyof typeof entrySchema.shape, string> = {
  id: 'The API key, or sha256:<hex> of it.',
  name: 'Stands for the key in logs, metrics, headers and policies.',
  cluster: 'The name of a Cluster. It may be left out if there is only one.',
  virtualCluster: 'The virtual cluster whose topic names, rights and policies the producer has.',
  producers: 'Brokers of its own, as host:port, in place of a Cluster.',
  ssl: 'Whether those brokers want TLS.',
  kafkaProducerConfig: "Brokers of its own and their login, in librdkafka's keys.",
  compression: "Overrides the Cluster's compression.",
  lingerMs: "Overrides the Cluster's lingerMs.",
  schemaValidatorsFolder: "The folder that holds the producer's event-schemas/.",
  validationSchemasFolder: 'Another name for schemaValidatorsFolder.',
  successTopics: 'The topic, or the topics, for valid events.',
  errorTopic: 'The topic for rejected events.',
  partitions: 'How many partitions a missing topic is created with.',
  keyField: "The event's field that becomes the record's key.",
  schemaField: "The event's field whose text picks its schema, in place of name.",
  versionField: "The event's field that holds its schema's version, in place of schemaVersion.",
  schema: 'One schema for every event, in place of schemaField and versionField.',
  dataField: 'The part of the event that its schema describes.',
  idField: "The event's field that replies and alerts show as eventId.",
  forwardHeaders: 'Request headers that are copied to each record.',
  keyInQuery: 'Whether the API key is also taken as ?key=, for beacons.',
  compatibility: "With ibm, the producer behaves as IBM's kafka-producer-rest-proxy does.",
  fullErrorDescription: 'With false, replies reveal nothing of the schemas.',
  errorEvents: 'Names of events that go to the error topic unchecked, while their sender sees success.',
  rateLimit: 'Events a second, on each instance.',
  slackWebHook: 'Where alerts about rejected events are posted.',
  slack_web_hook: 'Another name for slackWebHook.',
  excludeSlackWebHooksEventType: 'Error types and event names that raise no alert.',
  environment: 'The producer is left out wherever ENVIRONMENT is set to something else.',
  type: 'A note for people. It has no effect.',
  platform: 'A note for people. It has no effect.',
  productName: 'A note for people. It has no effect.',
};

const FILE_FIELDS: Record<keyof typeof fileSchema.shape, string> = {
  producersConfig: 'The apps that send events over HTTP.',
  maxAge: 'How old an eventTime may be, in milliseconds.',
  assertFormats: 'Whether format is checked in drafts 2019-09 and 2020-12 too.',
  compatibility: "With ibm, every producer behaves as IBM's kafka-producer-rest-proxy does.",
};

/** The gateway warns of an unknown field unless its name begins with `$` or `_`, and so should an editor. */
const NO_UNKNOWN_FIELDS = { patternProperties: { '^[$_]': {} }, additionalProperties: false };

/** The JSON Schema of `event-proxy-config.json`, which is a list of producers or an object that holds such a list. */
export function producersSchema(): JsonObject {
  const list = { type: 'array', items: { $ref: '#/definitions/producer' } };
  return {
    title: "eventproxy's producers",
    if: { type: 'array' },
    then: list,
    else: {
      ...withProperties(fromZod(fileSchema, FILE_FIELDS), { producersConfig: list }),
      ...NO_UNKNOWN_FIELDS,
    },
    definitions: { producer: { ...fromZod(entrySchema, ENTRY_FIELDS), ...NO_UNKNOWN_FIELDS } },
  };
}
