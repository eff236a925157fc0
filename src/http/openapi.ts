import { randomUUID } from 'node:crypto';
import type { RefusalCode } from './refusal.ts';
import { STATUS_BY_CODE } from './replies.ts';

const ref = (name: string): object => ({ $ref: `#/components/schemas/${name}` });
const listOf = (items: object): object => ({ type: 'array', items });
const text = (description?: string): object => ({ type: 'string', description });
const json = (description: string, schema: object = { type: 'object' }): object => ({
  description,
  content: { 'application/json': { schema } },
});

const SCHEMAS = {
  Event: {
    type: 'object',
    description:
      'Checked against the schema `<name>-<schemaVersion>.json`, or `<name>.json` if it has no version. A producer can name other fields for that.',
    properties: {
      name: text(),
      schemaVersion: { type: ['string', 'number'] },
      eventId: text('Repeated in the reply if the event is not stored'),
      userId: text("The record's key, unless the producer has another keyField"),
    },
  },
  Batch: {
    anyOf: [
      { type: 'object', required: ['events'], properties: { events: listOf(ref('Event')) } },
      listOf(ref('Event')),
      ref('Event'),
    ],
  },
  EventReport: {
    type: 'object',
    required: ['eventId', 'index', 'shouldRetry', 'error'],
    properties: {
      eventId: text('Empty if the event has none'),
      index: { type: 'integer', description: 'Its position in the batch, from 0' },
      shouldRetry: {
        type: 'boolean',
        description: 'Kafka did not confirm the write, and sending it again can help',
      },
      errorType: text('Absent if nothing is wrong with the event itself'),
      error: listOf(ref('Violation')),
    },
  },
  Violation: {
    type: 'object',
    required: ['keyword', 'dataPath', 'notification'],
    properties: {
      keyword: text(),
      dataPath: text(),
      schemaPath: text(),
      params: { type: 'object' },
      notification: text(),
    },
  },
  Refusal: {
    type: 'object',
    required: ['error', 'message'],
    properties: { error: { type: 'string', enum: Object.keys(STATUS_BY_CODE) }, message: text() },
  },
};

function refusals(descriptions: Partial<Record<RefusalCode, string>>): object {
  const retryAfter = { headers: { 'Retry-After': { description: 'Seconds', schema: { type: 'integer' } } } };
  return Object.fromEntries(
    Object.entries(descriptions).map(([code, description]) => [
      STATUS_BY_CODE[code as RefusalCode],
      {
        ...json(description, ref('Refusal')),
        ...(code === 'rateLimited' || code === 'buffersFull' ? retryAfter : {}),
      },
    ]),
  );
}

/**
 * An event that is valid for the example configuration's `mobile-app`. It is made afresh each time, so that its
 * `eventTime` is never too old.
 */
function exampleEvent(): object {
  return {
    name: 'screen_view',
    schemaVersion: '1',
    eventId: randomUUID(),
    eventTime: Date.now(),
    userId: 'user-1042',
    attributes: { screen: 'checkout', source: 'push' },
  };
}

function batchOperation(operationId: string, summary: string, responses: object): object {
  return {
    post: {
      operationId,
      summary,
      tags: ['Events'],
      description: 'The body may be compressed, with a `Content-Encoding` of gzip, deflate, br or zstd.',
      security: [{ apiKey: [] }],
      requestBody: {
        required: true,
        content: {
          'application/json': { schema: ref('Batch'), example: { events: [exampleEvent()] } },
          'application/x-ndjson': {
            schema: text('One event a line'),
            example: JSON.stringify(exampleEvent()),
          },
        },
      },
      responses: {
        ...responses,
        ...refusals({
          malformedBody:
            'The body is so malformed that its events cannot be told apart. The message says where',
          unauthorized: 'The API key is missing or not valid',
          forbidden: 'The ACLs keep the producer out of its topic',
          overLimit: 'The batch is over a limit. The message names it',
          unsupportedEncoding: 'The content encoding or the charset is unknown',
          rateLimited: "Over the producer's rate limit. Nothing was taken",
          buffersFull: "The gateway's buffers are full, or it has no configuration yet. Nothing was taken",
        }),
      },
    },
  };
}

function statusOperation(operationId: string, summary: string, responses: object): object {
  return { get: { operationId, summary, tags: ['Status'], responses } };
}

/** Describes the HTTP API, for its Swagger page. */
export function openApiDocument(version: string): object {
  const reports = listOf(ref('EventReport'));
  return {
    openapi: '3.1.0',
    info: {
      title: 'eventproxy',
      version,
      description:
        'Checks events against their schemas and stores them in Kafka. Press **Authorize** and enter an API key first.',
      license: { name: 'Apache-2.0' },
    },
    paths: {
      '/eventproxy/track': batchOperation('track', 'Validate a batch of events and store it', {
        200: json('Every event is valid and stored', { ...reports, maxItems: 0, examples: [[]] }),
        202: json('The events listed are invalid or not stored. All the others are stored', reports),
        ...refusals({ notStored: 'Nothing could be confirmed as stored. Send the batch again' }),
      }),
      '/eventproxy/validate': batchOperation('validate', 'Get the same verdicts, and store nothing', {
        200: json('Every event is valid', { ...reports, maxItems: 0, examples: [[]] }),
        202: json('The events listed are invalid', reports),
      }),
      '/eventproxy/health': statusOperation('health', 'Whether the process is alive', { 200: json('It is') }),
      '/eventproxy/ready': statusOperation('ready', 'Whether events can be stored', {
        200: json('They can'),
        503: json('They cannot, for the reasons listed'),
      }),
      '/eventproxy/about': statusOperation('about', 'The version, and what is loaded', {
        200: json('A summary'),
      }),
    },
    components: {
      securitySchemes: { apiKey: { type: 'apiKey', in: 'header', name: 'x-api-key' } },
      schemas: SCHEMAS,
    },
  };
}
